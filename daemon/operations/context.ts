import type { Right } from "../../proto/methods/method.js";
import type { Warning } from "../../proto/outcomes.js";
import type { Keyring } from "../actors/keyring.js";
import { DEFAULT_KEYRING } from "../actors/keyrings.js";
import type { Agent } from "../actors/services.js";
import { unixSeconds } from "../clock.js";
import { parseSpec, type Spec } from "../keyring/specs.js";
import { asOf, type Moment, present } from "../pgp/certificates/view.js";
import type { Call } from "../session/call.js";
import type { Principal } from "../session/principal.js";

/** What a method has to work with during one call. */
export class Context {
  readonly agent: Agent;
  readonly call: Call;
  readonly warnings: Warning[] = [];
  readonly #cleanups: (() => unknown)[] = [];
  #keyring: Keyring | undefined;
  keyringName: string | undefined;
  /** That of the method that was called. */
  right: Right | undefined;

  constructor(agent: Agent, call: Call) {
    this.agent = agent;
    this.call = call;
  }

  get principal(): Principal {
    return this.call.session.principal;
  }

  /** The keyring that the call works on. An app has its grant's, and no other. */
  get keyring(): Keyring {
    const { session } = this.call;
    const { principal } = session;
    const name =
      principal.kind === "app"
        ? principal.grant.keyring
        : (this.keyringName ?? session.keyring ?? DEFAULT_KEYRING);

    this.#keyring ??= this.agent.keyrings.get(name, session);
    return this.#keyring;
  }

  /** Reads a key spec, which may be the name of one of the keyring's groups. */
  spec(text: string): Spec {
    return parseSpec(text, this.keyring.store.groups);
  }

  /** In Unix seconds. */
  get now(): number {
    return unixSeconds(this.agent.clock);
  }

  /** The time that a call's `at` names, or the present. */
  moment(at?: number): Moment {
    return at === undefined ? present(this.now) : asOf(at);
  }

  warn({ code, message }: Warning): void {
    if (this.warnings.some((warning) => warning.message === message)) return;

    this.warnings.push({ code, message });
    this.call.emit({ type: "warning", code, message });
  }

  /** Runs before the reply, whether the call succeeds or not. */
  defer(cleanup: () => unknown): void {
    this.#cleanups.push(cleanup);
  }

  async close(): Promise<void> {
    if (this.#cleanups.length > 0) await Promise.allSettled(this.#cleanups.map(async (cleanup) => cleanup()));
  }
}
