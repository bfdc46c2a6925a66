import { lstatSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";

/** The file in a home that holds the path of its agent's socket, so clients need no common environment. */
export const SOCKET_POINTER = "socket-path";
export const LOG_FILE = "agent.log";

/** A daemon that a client starts writes `READY`, or an error in wire form, to this descriptor and closes it. */
export const STARTUP_FD = 3;
export const READY = "ready";

export function defaultHome(env: NodeJS.ProcessEnv = process.env): string {
  if (env.KEYWARD_HOME) return resolve(env.KEYWARD_HOME);
  if (env.XDG_DATA_HOME && isAbsolute(env.XDG_DATA_HOME)) return join(env.XDG_DATA_HOME, "keyward");

  return join(env.HOME || process.getBuiltinModule("node:os").homedir(), ".local", "share", "keyward");
}

/**
 * How the name of a home's socket folder starts. It comes from the home's inode, so that it is short
 * whatever the home's path, and so that a copy of a home never leads to the agent of the original.
 */
export function socketFolderName(home: string): string {
  const { dev, ino } = statSync(home, { bigint: true });
  return `keyward-${process.getuid?.()}-${dev.toString(36)}-${ino.toString(36)}-`;
}

/** True for a real folder that this user owns and nobody else can enter. */
export function isPrivateFolder(path: string): boolean {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  return stats?.isDirectory() === true && stats.uid === process.getuid?.() && (stats.mode & 0o077) === 0;
}

/** Where this home's agent last listened, unless another user could have put a socket there. */
export function findSocket(home: string): string | undefined {
  try {
    const socket = readFileSync(join(home, SOCKET_POINTER), "utf8").replace(/\n$/, "");
    const folder = dirname(socket);

    return basename(folder).startsWith(socketFolderName(home)) && isPrivateFolder(folder)
      ? socket
      : undefined;
  } catch {
    return undefined;
  }
}

/** What `keyward doctor --repair` did to one keyring. */
export interface Repair {
  keyring: string;
  keys: number;
  /** The tables of which some part could not be read. */
  incomplete: string[];
  /** Where the damaged database now is. */
  keptAs: string;
}
