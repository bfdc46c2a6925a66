import { existsSync } from "node:fs";
import { causeOf, invalid, KeywardError } from "../../proto/errors.js";
import type { GnupgStatus } from "../../proto/methods/front-ends.js";
import { isServedBy } from "../../proto/node/gnupg.js";
import { printable } from "../../proto/text.js";
import type { Keyring } from "../actors/keyring.js";
import { DEFAULT_KEYRING } from "../actors/keyrings.js";
import type { Agent } from "../actors/services.js";
import { unixSeconds } from "../clock.js";
import { describeFault } from "../store/log.js";
import type { GnupgRecord } from "../store/records.js";
import { giveCertificates, takeCertificatesBack } from "./gnupg-keyring.js";
import { Turns } from "./turns.js";

/** The listener on the sockets where gpg looks for its agent. */
export interface GnupgSockets {
  /** Listens on these alone. Gives the failure of each that could not be opened. */
  listenOn(paths: string[]): Promise<Map<string, unknown>>;
}

const instances = new WeakMap<Agent, GnupgHomes>();

/** The GnuPG homes that use this agent. Work on each goes one piece at a time. */
export class GnupgHomes {
  readonly #agent: Agent;
  readonly #turns = new Turns();
  #sockets: GnupgSockets | undefined;

  static of(agent: Agent): GnupgHomes {
    const homes = instances.get(agent) ?? new GnupgHomes(agent);

    instances.set(agent, homes);
    return homes;
  }

  private constructor(agent: Agent) {
    this.#agent = agent;
  }

  /** Opens the sockets, and from then on passes every change of a secret key's certificate to gpg. */
  async start(sockets: GnupgSockets): Promise<void> {
    this.#sockets = sockets;
    await this.listen();

    this.#agent.keyrings.subscribe((event) => {
      if (event.type !== "keyring" || event.keyring !== DEFAULT_KEYRING) return;
      if (this.#agent.store.records.names("gnupg").length === 0) return;
      if (this.#keyring.store.secretKeys.stampOf(event.fingerprint)) this.#supplyAll();
    });
    this.#supplyAll();
  }

  async listen(): Promise<Map<string, unknown>> {
    const paths = this.#served().flatMap((home) => this.#record(home)?.socket ?? []);
    return (await this.#sockets?.listenOn(paths)) ?? new Map();
  }

  /** Gives gpg every certificate anew, in case one was deleted there. */
  attach(home: string, places: Omit<GnupgRecord, "given">): Promise<void> {
    const { store } = this.#agent;
    if (!isServedBy(home, store.home))
      throw invalid(
        `${printable(home)} is not set up for this agent`,
        "run: keyward gpg-agent enable GNUPGHOME",
      );

    return this.#turns.take(home, async () => {
      const given = Object.entries(this.#record(home)?.given ?? {});
      const stale = given.map(([fingerprint, { isAdded }]) => [fingerprint, { isAdded, digest: "" }]);
      store.records.put("gnupg", home, { ...places, given: Object.fromEntries(stale) });

      const failure = (await this.listen()).get(places.socket);
      if (failure) throw failure;
      await this.#supply(home);
    });
  }

  /** Leaves the socket even if gpg cannot give the certificates back, and then throws. */
  detach(home: string): Promise<void> {
    const { store, clock } = this.#agent;

    return this.#turns.take(home, async () => {
      const record = this.#record(home);

      try {
        if (record && isServedBy(home, store.home) && existsSync(record.program))
          await takeCertificatesBack(this.#keyring, home, record, unixSeconds(clock));
      } finally {
        store.records.put("gnupg", home, undefined);
        await this.listen();
      }
    });
  }

  async list(): Promise<GnupgStatus[]> {
    const failures = await this.listen();
    const statuses: GnupgStatus[] = [];

    for (const home of this.#served()) {
      const socket = this.#record(home)?.socket ?? "";
      const supplying = this.#turns.take(home, () => this.#supply(home));
      const failure = (await supplying.catch((error: unknown) => error)) ?? failures.get(socket);

      statuses.push({ home, socket, problem: failure ? describe(failure) : null });
    }
    return statuses;
  }

  get #keyring(): Keyring {
    return this.#agent.keyrings.list().find(({ name }) => name === DEFAULT_KEYRING) as Keyring;
  }

  #record(home: string): GnupgRecord | undefined {
    return this.#agent.store.records.get("gnupg", home);
  }

  /** One that was deleted, or put back by hand, is left alone. */
  #served(): string[] {
    const { store } = this.#agent;
    return store.records.names("gnupg").filter((home) => isServedBy(home, store.home));
  }

  #supplyAll(): void {
    for (const home of this.#served())
      this.#turns.take(home, () => this.#supply(home)).catch((error) => this.#agent.log(describe(error)));
  }

  async #supply(home: string): Promise<void> {
    const record = this.#record(home);
    const given = record && (await giveCertificates(this.#keyring, home, record));

    if (given) this.#agent.store.records.put("gnupg", home, { ...record, given });
  }
}

function describe(failure: unknown): string {
  return failure instanceof KeywardError ? causeOf(failure) : describeFault(failure);
}
