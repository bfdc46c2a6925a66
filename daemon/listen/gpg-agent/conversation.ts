import type { Terminal } from "../../../proto/methods/agent.js";
import type { HashName } from "../../../proto/methods/primitives.js";
import type { RawKey } from "../../../proto/methods/raw.js";
import { hasScreen } from "../../operations/pinentry.js";
import type { LocalClient } from "../../session/local-client.js";
import type { Desk, Guest } from "../guest.js";
import { Assuan, type Request } from "./assuan.js";
import { AssuanError } from "./errors.js";

export const APP = "gpg";
export const PINENTRY_MODES = ["ask", "default", "loopback", "cancel", "error"] as const;

/** Throws to refuse. Text that it gives back follows the OK. */
export type Command = (conversation: Conversation, request: Request) => unknown;

/** One connection from gpg, and what its commands have set for those that follow. */
export class Conversation {
  readonly assuan: Assuan;
  readonly client: LocalClient;
  readonly desk: Desk;
  terminal: Terminal = {};
  pinentryMode: (typeof PINENTRY_MODES)[number] = "ask";
  keygrip: string | undefined;
  digest: { hash: HashName; digest: Uint8Array } | undefined;
  isOver = false;
  readonly #findTerminal: Guest["findTerminal"];

  constructor(guest: Guest, desk: Desk) {
    this.assuan = new Assuan(guest);
    this.client = guest.client;
    this.desk = desk;
    this.#findTerminal = guest.findTerminal;
  }

  /** The terminal that gpg has named or, if that is no screen at all, the one that can be found for it. */
  async screen(): Promise<Terminal | undefined> {
    return hasScreen(this.terminal) ? this.terminal : this.#findTerminal();
  }

  get mayPrompt(): boolean {
    return this.pinentryMode === "ask" || this.pinentryMode === "default";
  }

  /** Tells the agent where a prompt is to appear. Where none may, the client takes the question and declines. */
  async directPrompts(isPromptLikely: boolean): Promise<void> {
    const named = hasScreen(this.terminal) ? this.terminal : this.desk.terminal;

    await this.client.call("hello", {
      app: APP,
      terminal: isPromptLikely && this.mayPrompt ? await this.screen() : named,
      answers: this.mayPrompt ? [] : ["passphrase"],
    });
  }

  /** With no keygrips, every key that has one. */
  async keys(keygrips?: string[]): Promise<RawKey[]> {
    const { keys } = await this.client.call("raw.keys", {
      keygrips: keygrips?.map((hex) => hex.toUpperCase()),
    });
    return keys.filter(({ keygrip }) => keygrip);
  }

  /** Gets a passphrase where no prompt may appear: from gpg itself in loopback mode, and else not at all. */
  async passphraseFromClient(): Promise<Uint8Array> {
    if (this.pinentryMode === "loopback") return this.assuan.inquire("PASSPHRASE");

    throw new AssuanError(
      this.pinentryMode === "cancel" ? "cancelled" : "noPinentry",
      `a passphrase is needed, and the pinentry mode is ${this.pinentryMode}; first run: keyward unlock`,
    );
  }
}

/** An option that is unknown is refused, never ignored. */
export function allowOptions({ command, options }: Request, ...known: string[]): void {
  const unknown = [...options.keys()].find((name) => !known.includes(name));
  if (unknown !== undefined) throw new AssuanError("notSupported", `keyward has no ${command} --${unknown}`);
}

export function hexOperand(operand: string | undefined, what: string): Uint8Array {
  if (operand === undefined || !/^([0-9a-f]{2})+$/i.test(operand))
    throw new AssuanError("parameter", `${what} must be given in hexadecimal`);
  return Buffer.from(operand, "hex");
}
