import { fstatSync, readFileSync } from "node:fs";
import type { Socket } from "node:net";
import type { Terminal } from "../../proto/methods/agent.js";
import { hasScreen } from "../operations/pinentry.js";

// ssh cannot say where its user is, and gpg often does not. On Linux the system can: `ss` names the process at
// a socket's other end, which Node has no call for, and /proc has that one's terminal and display.

const PATIENCE = 2000;
/** Major device numbers. */
const CONSOLE = 4;
const PSEUDO_TERMINAL = 136;

let latest: Promise<unknown> = Promise.resolve();
let upcoming: Promise<string> | undefined;

/** A listing that is begun after this call. All who ask while one is being made share the next. */
function listSockets(): Promise<string> {
  const { execFile } = process.getBuiltinModule("node:child_process");
  const options = { timeout: PATIENCE, maxBuffer: Number.POSITIVE_INFINITY };

  upcoming ??= latest.then(() => {
    upcoming = undefined;
    return new Promise((resolve) => execFile("ss", ["-xpn"], options, (_, listing) => resolve(listing)));
  });
  latest = upcoming;
  return upcoming;
}

/** From the seventh field of /proc/PID/stat. The second is the program's name, which may hold anything. */
function ttyOf(pid: string): string | undefined {
  const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
  const device = Number(stat.slice(stat.lastIndexOf(")")).split(" ")[5]);
  const [major, minor] = [(device >> 8) & 0xfff, (device & 0xff) | ((device >>> 12) & 0xfff00)];

  if (major === PSEUDO_TERMINAL) return `/dev/pts/${minor}`;
  return major === CONSOLE && minor < 64 ? `/dev/tty${minor}` : undefined;
}

function screenOf(pid: string): Terminal {
  const environment = readFileSync(`/proc/${pid}/environ`, "utf8");
  const variable = (name: string): string | undefined =>
    new RegExp(`(?:^|\\0)${name}=([ -~]{1,255})\\0`).exec(environment)?.[1];

  return {
    tty: ttyOf(pid),
    term: variable("TERM"),
    display: variable("DISPLAY"),
    waylandDisplay: variable("WAYLAND_DISPLAY"),
  };
}

/** Undefined if the peer has no screen, or cannot be found. */
export async function findPeerTerminal(socket: Socket): Promise<Terminal | undefined> {
  if (process.platform !== "linux") return undefined;

  try {
    const { ino } = fstatSync((socket as Socket & { _handle: { fd: number } })._handle.fd);
    const peer = new RegExp(`^u_str +ESTAB +\\d+ +\\d+ +\\* +\\d+ +\\* +${ino} +users:.*?",pid=(\\d+),`, "m");
    const [, pid] = peer.exec(await listSockets()) ?? [];
    const terminal = pid ? screenOf(pid) : {};

    return hasScreen(terminal) ? terminal : undefined;
  } catch {
    // It has gone, or hides itself from other processes.
    return undefined;
  }
}
