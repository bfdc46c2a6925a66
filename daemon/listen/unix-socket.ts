import { chmodSync, mkdirSync, mkdtempSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createServer, type Server, type Socket } from "node:net";
import { dirname, isAbsolute, join } from "node:path";
import { fileError } from "../../proto/node/file-errors.js";
import { findSocket, isPrivateFolder, SOCKET_POINTER, socketFolderName } from "../../proto/node/home.js";

/** `sun_path` holds 104 bytes on macOS and 108 on Linux, with its NUL. */
const LONGEST_PATH = 103;
const SOCKET_NAME = "agent.sock";
const RANDOM_SUFFIX_LENGTH = 6;
const BACKLOG = 4096;

/**
 * Picks the socket's path. It is the same at every start unless another user has taken its folder's name.
 * Call it only while holding the home's lock: whatever socket was there before is then certainly stale.
 */
export function placeSocket(home: string): string {
  const stale = findSocket(home);
  if (stale) rmSync(dirname(stale), { recursive: true, force: true });

  const name = socketFolderName(home);
  const runtime = process.env.XDG_RUNTIME_DIR ?? "";
  const fits = Buffer.byteLength(join(runtime, name, SOCKET_NAME)) + RANDOM_SUFFIX_LENGTH <= LONGEST_PATH;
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

/** The main socket, and the file in the home that points to it. */
export class UnixListener {
  readonly #home: string;
  readonly #path: string;
  readonly #accept: (socket: Socket) => void;
  #server: Server | undefined;

  constructor(home: string, path: string, accept: (socket: Socket) => void) {
    this.#home = home;
    this.#path = path;
    this.#accept = accept;
  }

  /** False once something, such as a cleaner of temporary files, has removed the socket or the pointer. */
  get isReachable(): boolean {
    return (
      findSocket(this.#home) === this.#path && statSync(this.#path, { throwIfNoEntry: false }) !== undefined
    );
  }

  /** Starts listening, or starts over. Connections that are open stay open. */
  async open(): Promise<void> {
    const pointer = join(this.#home, SOCKET_POINTER);
    this.#server?.close();

    try {
      if (!claimFolder(dirname(this.#path))) mkdirSync(dirname(this.#path));
      rmSync(this.#path, { force: true });

      const server = createServer(this.#accept);
      this.#server = server;
      await new Promise<void>((resolve, reject) =>
        server.on("error", reject).listen({ path: this.#path, backlog: BACKLOG }, resolve),
      );
      chmodSync(this.#path, 0o600);

      if (findSocket(this.#home) === this.#path) return;
      writeFileSync(`${pointer}.new`, `${this.#path}\n`, { mode: 0o600 });
      renameSync(`${pointer}.new`, pointer);
    } catch (error) {
      throw fileError(error, "write", pointer);
    }
  }

  close(): void {
    this.#server?.close();
    if (isPrivateFolder(dirname(this.#path))) rmSync(dirname(this.#path), { recursive: true, force: true });
  }
}
