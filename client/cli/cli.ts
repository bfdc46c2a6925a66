import type { AgentEvent } from "../../proto/events.js";
import { VERSION } from "../../proto/version.js";
import { type Agent, RESTART_ADVICE } from "../agent.js";
import type { CallOptions } from "../call.js";
import { connect } from "../node/connect.js";
import { readSecretFile } from "./input.js";
import { ProgressBar } from "./progress.js";
import { terminalPrompts } from "./prompts.js";
import { hasTerminal } from "./terminal.js";

/** How long an interrupted command waits for the agent to clean up. */
const INTERRUPT_GRACE = 2000;
const FILE_KEYRING = "command-line-file";
export const EXIT_INTERRUPTED = 130;

interface GlobalFlags {
  json?: boolean;
  quiet?: boolean;
  keyring?: string;
  agent?: string;
  "token-file"?: string;
}

/** What every command has: the agent, and the ways to speak to the user. */
export class Cli {
  readonly json: boolean;
  readonly progress: ProgressBar = new ProgressBar();
  readonly #quiet: boolean;
  readonly #flags: GlobalFlags;
  /** For each write, whether it lost some of the output. */
  readonly #writes: Promise<boolean>[] = [];
  readonly #interrupted = new AbortController();

  constructor(flags: GlobalFlags) {
    this.#flags = flags;
    this.json = flags.json ?? false;
    this.#quiet = flags.quiet ?? false;
  }

  get isInterrupted(): boolean {
    return this.#interrupted.signal.aborted;
  }

  async connect({ start = true, prompter = false } = {}): Promise<Agent> {
    const { keyring, agent: url, "token-file": tokenFile } = this.#flags;
    const token = readSecretFile(this, tokenFile)?.toString().trim();
    const prompts = hasTerminal() ? terminalPrompts(() => this.progress.clear()) : {};
    const agent = await connect({
      app: "keyward",
      start,
      prompter,
      url,
      token,
      onEvent: (event) => this.#show(event),
      ...prompts,
    });

    if (agent.version !== VERSION && start) {
      this.warn(`the agent is keyward ${agent.version} and this command is ${VERSION}: ${RESTART_ADVICE}`);
    }

    const isFile = keyring?.includes("/");
    if (isFile) await agent.keyrings.open({ name: FILE_KEYRING, inputFile: keyring });
    if (keyring !== undefined) await agent.keyrings.use({ name: isFile ? FILE_KEYRING : keyring });
    return agent;
  }

  /** Options for a call that Ctrl-C should cancel, and not merely walk away from. */
  cancellable(...parts: CallOptions[]): CallOptions {
    if (process.listenerCount("SIGINT") === 0) {
      process.on("SIGINT", () => {
        this.#interrupted.abort();
        setTimeout(() => process.exit(EXIT_INTERRUPTED), INTERRUPT_GRACE);
      });
    }
    return Object.assign({ signal: this.#interrupted.signal }, ...parts);
  }

  /** Prints a method's result: as JSON if that was asked for, and else as `lines` words it. */
  print(result: unknown, lines: () => string[] = () => []): void {
    const text = this.json ? [toJson(result)] : lines();
    if (text.length > 0) this.#write(process.stdout, text);
  }

  /** For a result that comes a piece at a time. */
  printLine(piece: unknown, line: string): void {
    this.#write(process.stdout, [this.json ? toJson(piece, 0) : line]);
  }

  /** Waits until all that was printed has left. Output that could not be written fails the command. */
  async flush(): Promise<void> {
    if ((await Promise.all(this.#writes)).includes(true)) process.exitCode ||= 1;
  }

  note(...lines: string[]): void {
    if (!this.#quiet && lines.length > 0) this.tell(...lines);
  }

  warn(message: string): void {
    this.tell(`keyward: warning: ${message}`);
  }

  tell(...lines: string[]): void {
    this.progress.clear();
    this.#write(process.stderr, lines);
  }

  #write(stream: NodeJS.WriteStream & { fd: number }, lines: string[]): void {
    if (stream.listenerCount("error") === 0) stream.on("error", () => {});

    const written = new Promise((resolve) => stream.write(`${lines.join("\n")}\n`, resolve));
    this.#writes.push(written.then((error) => Boolean(error) && stream.fd === 1));
  }

  #show(event: AgentEvent): void {
    if (event.type === "progress" && !this.#quiet) this.progress.show(event.done, event.total);
    else if (event.type === "refresh" && !this.#quiet)
      this.progress.show(event.done, event.total, `${event.done} of ${event.total} keys`);
    else if (event.type === "warning") this.warn(event.message);
    else if (event.type === "end") this.progress.clear();
  }
}

/** JSON escapes only the lowest controls. The others are escaped too, since this may be going to a terminal. */
function toJson(value: unknown, indent = 2): string {
  function withBase64(this: Record<string, unknown>, key: string, converted: unknown): unknown {
    const original = this[key];
    return original instanceof Uint8Array ? Buffer.from(original).toString("base64") : converted;
  }
  return JSON.stringify(value, withBase64, indent).replace(
    /[\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
