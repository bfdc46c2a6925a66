import { existsSync, lstatSync, mkdirSync, rmSync } from "node:fs";
import { createServer, type Server, type Socket } from "node:net";
import { dirname } from "node:path";
import { KeywardError } from "../../../proto/errors.js";
import { fileError } from "../../../proto/node/file-errors.js";
import { printable } from "../../../proto/text.js";
import type { Agent } from "../../actors/services.js";
import { GnupgHomes, type GnupgSockets } from "../../operations/gnupg-homes.js";
import { Turns } from "../../operations/turns.js";
import { UnixListener } from "../unix-socket.js";

/** libassuan leaves two bytes of `sun_path` unused. */
const LONGEST_PATH = process.platform === "linux" ? 106 : 102;

/** The system makes this at login, and GnuPG its own folders inside. */
const RUNTIME_FOLDER = /^(\/var)?\/run\/user\/\d+(?=\/)/;

/**
 * The agent's own gpg-agent socket, and that of each GnuPG home. It listens on those itself: a link to its own
 * socket would outlive a reboot, after which another user could make the folder that the link leads to.
 */
export class GpgAgentListener extends UnixListener implements GnupgSockets {
  readonly #homes: GnupgHomes;
  readonly #accept: (socket: Socket) => void;
  readonly #open = new Map<string, { server: Server; inode: bigint | undefined }>();
  readonly #turns = new Turns();
  #state: "new" | "open" | "closed" = "new";

  constructor(agent: Agent, accept: (socket: Socket) => void) {
    super(agent.gpgAgentSocket, accept);
    this.#homes = GnupgHomes.of(agent);
    this.#accept = accept;
  }

  override async keepOpen(): Promise<void> {
    await super.keepOpen();

    if (this.#state === "new") {
      this.#state = "open";
      await this.#homes.start(this);
    } else await this.#homes.listen();
  }

  listenOn(paths: string[]): Promise<Map<string, unknown>> {
    return this.#turns.take("sockets", async () => {
      const failures = new Map<string, unknown>();

      for (const path of this.#open.keys()) if (!paths.includes(path)) this.#leave(path);
      for (const path of this.#state === "open" ? paths : [])
        await this.#take(path).catch((error) => failures.set(path, fileError(error, "write", path)));
      return failures;
    });
  }

  override close(): void {
    this.#state = "closed";
    for (const path of this.#open.keys()) this.#leave(path);
    super.close();
  }

  /** Another agent's socket is replaced. gpg-agent notices that, and ends. */
  async #take(path: string): Promise<void> {
    const present = lstatSync(path, { bigint: true, throwIfNoEntry: false });
    if (present && present.ino === this.#open.get(path)?.inode) return;

    const cannot = `cannot listen on ${printable(path)}`;
    if (present && !present.isSocket())
      throw new KeywardError("FILE_EXISTS", `${cannot}: it is not a socket`, "move it out of the way");
    if (Buffer.byteLength(path) > LONGEST_PATH)
      throw new KeywardError(
        "IO_ERROR",
        `${cannot}: the path is too long for a socket`,
        "use a shorter GNUPGHOME",
      );

    this.#leave(path);

    // While the user is logged out gpg looks elsewhere, and says where when it runs the launcher.
    const [runtime] = RUNTIME_FOLDER.exec(path) ?? [];
    if (runtime && !existsSync(runtime)) return;
    if (runtime) mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    rmSync(path, { force: true });

    // The daemon's umask keeps it to this user.
    const server = createServer(this.#accept);
    await new Promise<void>((resolve, reject) => server.on("error", reject).listen(path, resolve));
    this.#open.set(path, { server, inode: lstatSync(path, { bigint: true, throwIfNoEntry: false })?.ino });
  }

  #leave(path: string): void {
    this.#open.get(path)?.server.close();
    this.#open.delete(path);
  }
}
