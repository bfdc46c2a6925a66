import {
  chmodSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  renameSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { createServer, type Server, type Socket } from "node:net";
import { dirname, isAbsolute, join } from "node:path";
import { fileError } from "../../proto/node/file-errors.js";
import { findSocket, isPrivateFolder, SOCKET_POINTER, socketFolderName } from "../../proto/node/home.js";

/** `sun_path` holds 104 bytes on macOS and 108 on Linux, with its NUL. */
const LONGEST_PATH = 103;
const SOCKET_NAME = "agent.sock";
/** Room for the folder's random suffix, and for an app's folder inside it. */
const ROOM = 6 + 9;
const BACKLOG = 4096;

/**
 * Picks the socket's path. It is the same at every start unless another user has taken its folder's name.
 * Call it only while holding the home's lock: whatever socket was there before is then certainly stale.
 */
export function placeSocket(home: string): string {
  const previous = findSocket(home);
  if (previous) return previous;

  const name = socketFolderName(home);
  const runtime = process.env.XDG_RUNTIME_DIR ?? "";
  const fits = Buffer.byteLength(join(runtime, name, SOCKET_NAME)) + ROOM <= LONGEST_PATH;
  const prefix = join(isAbsolute(runtime) && fits && isPrivateFolder(runtime) ? runtime : "/tmp", name);

  try {
    return join(claimFolder(`${prefix}0`) ?? mkdtempSync(prefix), SOCKET_NAME);
  } catch (error) {
    throw fileError(error, "write", prefix);
  }
}

function claimFolder(folder: string): string | undefined {
  try {
    mkdirSync(folder, { mode: 0o700 });
  } catch {
    // Whether it was there already, and is ours, is the next question.
  }
  return isPrivateFolder(folder) ? folder : undefined;
}

/** Writes the file that tells clients where the main socket is. */
export function pointTo(home: string, socket: string): void {
  const pointer = join(home, SOCKET_POINTER);
  if (findSocket(home) === socket) return;

  try {
    writeFileSync(`${pointer}.new`, `${socket}\n`, { mode: 0o600 });
    renameSync(`${pointer}.new`, pointer);
  } catch (error) {
    throw fileError(error, "write", pointer);
  }
}

/** A socket that only this user can reach. */
export class UnixListener {
  readonly #path: string;
  readonly #staging: string;
  readonly #accept: (socket: Socket) => void;
  #server: Server | undefined;
  #inode: number | undefined;

  /** It is made in `staging` and moved into place, so that nothing planted at its path is ever followed. */
  constructor(path: string, accept: (socket: Socket) => void, staging: string = dirname(path)) {
    this.#path = path;
    this.#staging = join(staging, "new.sock");
    this.#accept = accept;
  }

  get #isInPlace(): boolean {
    const stats = isPrivateFolder(dirname(this.#path))
      ? lstatSync(this.#path, { throwIfNoEntry: false })
      : undefined;
    return stats?.isSocket() === true && stats.ino === this.#inode;
  }

  /** Starts listening; or starts over, if something such as a cleaner of temporary files has removed the socket. */
  async keepOpen(): Promise<void> {
    if (this.#isInPlace) return;
    this.#server?.close();

    try {
      if (!claimFolder(dirname(this.#path))) mkdirSync(dirname(this.#path));
      rmSync(this.#staging, { force: true });

      const server = createServer(this.#accept);
      this.#server = server;
      await new Promise<void>((resolve, reject) =>
        server.on("error", reject).listen({ path: this.#staging, backlog: BACKLOG }, resolve),
      );

      chmodSync(this.#staging, 0o600);
      this.#inode = lstatSync(this.#staging).ino;
      renameSync(this.#staging, this.#path);
    } catch (error) {
      throw fileError(error, "write", this.#path);
    }
  }

  /** Removes the socket. Connections that are open stay open. */
  close(): void {
    if (this.#isInPlace) rmSync(this.#path);
    this.#server?.close();
  }
}

/** An app's folder stays, since a container may have it mounted. */
export function removeIfEmpty(folder: string): void {
  try {
    rmdirSync(folder);
  } catch {
    // It is in use, or gone.
  }
}
