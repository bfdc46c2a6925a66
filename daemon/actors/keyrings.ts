import type { ActorRefFrom } from "xstate";
import { hasCode, KeywardError } from "../../proto/errors.js";
import { checkLimit } from "../../proto/limits.js";
import type { Session } from "../session/session.js";
import { openRingStore, type RingStore } from "../store/ring-store.js";
import type { Store } from "../store/store.js";
import { Keyring, type KeyringEvent, type keyringMachine } from "./keyring.js";

export const DEFAULT_KEYRING = "default";

/** Every keyring there is: the stored ones, which all clients share, and each connection's own. */
export class Keyrings {
  readonly #actor: ActorRefFrom<typeof keyringMachine>;
  readonly #store: Store;
  readonly #stored = new Map<string, Keyring>();
  /** Stored keyrings that cannot be opened, which keeps no other from being used. */
  readonly damaged: Map<string, KeywardError> = new Map();
  readonly #private = new WeakMap<Session, Map<string, Keyring>>();

  constructor(actor: ActorRefFrom<typeof keyringMachine>, store: Store) {
    this.#actor = actor;
    this.#store = store;

    this.#stored.set(DEFAULT_KEYRING, this.#make(DEFAULT_KEYRING, "stored", store));
    for (const name of store.namedRings.names()) {
      try {
        this.#stored.set(name, this.#make(name, "stored", store.namedRings.open(name)));
      } catch (error) {
        if (!hasCode(error, "STORE_DAMAGED")) throw error;
        this.damaged.set(name, error);
      }
    }
  }

  list(session?: Session): Keyring[] {
    return [...this.#stored.values(), ...((session && this.#private.get(session)?.values()) ?? [])];
  }

  get(name: string, session: Session): Keyring {
    const keyring = this.#private.get(session)?.get(name) ?? this.#stored.get(name);
    if (keyring) return keyring;

    throw (
      this.damaged.get(name) ??
      new KeywardError(
        "KEYRING_NOT_FOUND",
        `there is no keyring "${name}"`,
        "see what there is with: keyward keyring list",
      )
    );
  }

  create(name: string, kind: Keyring["kind"], session: Session): Keyring {
    const existing = this.list(session);
    if (this.damaged.has(name) || existing.some((keyring) => keyring.name === name)) {
      throw new KeywardError("ALREADY_EXISTS", `there is already a keyring "${name}"`, "choose another name");
    }
    checkLimit("keyrings", existing.length + 1, "delete one first");

    const keyring = this.#make(
      name,
      kind,
      kind === "stored" ? this.#store.namedRings.open(name) : openRingStore(),
    );
    (kind === "stored" ? this.#stored : this.#ownedBy(session)).set(name, keyring);
    return keyring;
  }

  async delete(keyring: Keyring, session: Session): Promise<void> {
    // The name stays taken until the folder has gone, or a new keyring could be made in it and go too.
    await keyring.close();
    (keyring.kind === "stored" ? this.#stored : this.#ownedBy(session)).delete(keyring.name);
    if (keyring.kind === "stored") this.#store.namedRings.remove(keyring.name);
  }

  subscribe(listener: (event: KeyringEvent) => void): { unsubscribe(): void } {
    return this.#actor.on("*", listener);
  }

  #make(name: string, kind: Keyring["kind"], store: RingStore): Keyring {
    return new Keyring(this.#actor, { name, kind, store, settings: this.#store.settings });
  }

  #ownedBy(session: Session): Map<string, Keyring> {
    const known = this.#private.get(session);
    if (known) return known;

    const owned = new Map<string, Keyring>();
    this.#private.set(session, owned);
    session.onClose(() => {
      for (const keyring of owned.values()) keyring.close().catch(() => {});
    });
    return owned;
  }
}
