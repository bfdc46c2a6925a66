import type { Key } from "../../proto/keys.js";
import type { Params } from "../../proto/methods.js";
import { firstLineOf } from "../../proto/node/secret-file.js";
import type { Agent } from "../agent.js";
import { readSmallFile } from "../cli/input.js";
import { listAll } from "../cli/listing.js";
import { askYesOrNo, terminalPrompts } from "../cli/prompts.js";
import { hasTerminal } from "../cli/terminal.js";
import type { Handlers } from "../handlers.js";
import { connect } from "../node/connect.js";
import type { Arguments } from "./arguments.js";
import { readOneLine } from "./descriptors.js";
import { homeFor } from "./home.js";
import type { Writer } from "./writer.js";

const MAY_ASK = { default: true, ask: true, loopback: true, cancel: false, error: false };
const TRUSTS_ALL = { pgp: false, classic: false, auto: false, always: true };

/** What every command has: its arguments, the agent, and the ways to speak to the caller. */
export class Gpg {
  readonly args: Arguments;
  readonly out: Writer;
  #agent: Promise<Agent> | undefined;

  constructor(args: Arguments, out: Writer) {
    this.args = args;
    this.out = out;
  }

  get trustsAll(): boolean {
    return this.args.choice("trust-model", TRUSTS_ALL) ?? this.args.has("always-trust");
  }

  agent(): Promise<Agent> {
    this.#agent ??= connect({
      app: "keyward-gpg",
      home: homeFor(this.args, (line) => this.note(line)),
      onEvent: (event) => event.type === "warning" && this.out.log(`WARNING: ${event.message}`),
      ...this.#prompts(),
    });
    return this.#agent;
  }

  /** Keys that match any of the specs, or all if there are none, oldest first. A blank spec matches nothing. */
  async findKeys(specs: string[], params: Params<"keys.list"> = {}): Promise<Key[]> {
    const agent = await this.agent();
    const queries = specs.length > 0 ? specs.filter((spec) => spec.trim()) : [undefined];
    const lists = await Promise.all(
      queries.map((query) => listAll(agent, { query, sort: "created", ...params })),
    );

    const distinct = new Map(lists.flat().map((key) => [key.fingerprint, key]));
    return [...distinct.values()].sort((left, right) => left.created - right.created);
  }

  /** Call this before opening the input, which may follow it on one descriptor. */
  readPassphrase(): Uint8Array | undefined {
    const fd = this.args.descriptor("passphrase-fd");
    const file = this.args.last("passphrase-file");
    const text = this.args.last("passphrase");

    if (fd !== undefined) return firstLineOf(readOneLine(fd)).line;
    if (file !== undefined) return firstLineOf(file === "-" ? readOneLine(0) : readSmallFile(file)).line;
    return text === undefined ? undefined : Buffer.from(text);
  }

  /** False if there is nobody to ask. */
  async confirm(question: string, signal?: AbortSignal): Promise<boolean> {
    if (this.args.has("batch") || !this.#hasTerminal()) return false;

    return askYesOrNo(`${question} (y/N) `, signal);
  }

  note(...lines: string[]): void {
    if (!this.args.has("quiet")) this.out.log(...lines);
  }

  #hasTerminal(): boolean {
    return !this.args.has("no-tty") && hasTerminal();
  }

  /** With no handler here the agent turns to a pinentry, as gpg-agent would. */
  #prompts(): Handlers {
    if (this.args.choice("pinentry-mode", MAY_ASK) === false) return { onPassphrase: () => undefined };
    if (!this.#hasTerminal()) return {};

    return {
      ...terminalPrompts(() => {}),
      onConfirm: ({ message }, { signal }) => this.confirm(message, signal),
    };
  }
}
