import { KeywardError } from "../../proto/errors.js";
import { checkLimit } from "../../proto/limits.js";
import type { BlockMode } from "../pgp/crypto/block-modes.js";
import type { Digest } from "../pgp/crypto/digests.js";
import type { Session } from "../session/session.js";
import type { Context } from "./context.js";
import { Turns } from "./turns.js";

interface States {
  hash: Digest;
  hmac: Digest;
  cipher: BlockMode;
}

export type Family = keyof States;

/** What a handle names. Work that fails must leave `state` as it found it. */
interface Slot<Name extends Family> {
  family: Name;
  state: States[Name];
}

/** The hashes, HMACs and ciphers that one connection has under way. A number is never given twice. */
export class Handles {
  static readonly #bySession = new WeakMap<Session, Handles>();

  readonly #slots = new Map<number, Slot<Family>>();
  readonly #turns = new Turns();
  #last = 0;

  static of({ call: { session } }: Context): Handles {
    const known = Handles.#bySession.get(session);
    if (known) return known;

    const handles = new Handles();
    Handles.#bySession.set(session, handles);
    session.onClose(() => handles.#slots.clear());
    return handles;
  }

  add<Name extends Family>(family: Name, state: States[Name]): { handle: number } {
    checkLimit("handles", this.#slots.size + 1, "finish or close one first");

    this.#slots.set(++this.#last, { family, state });
    return { handle: this.#last };
  }

  /** Calls on one handle take effect in the order in which they came, so a client need not wait between them. */
  use<Name extends Family, Value>(
    family: Name,
    handle: number,
    work: (slot: Slot<Name>) => Value | Promise<Value>,
  ): Promise<Value> {
    return this.#turns.take(String(handle), async () => {
      const slot = this.#slots.get(handle);
      if (slot?.family === family) return work(slot as Slot<Name>);

      throw new KeywardError(
        "HANDLE_NOT_FOUND",
        `this connection has no ${family} handle ${handle}`,
        `one lasts from ${family}.create until it is finished or closed`,
      );
    });
  }

  /** Frees a handle, whatever becomes of the last work on it. */
  take<Name extends Family, Value>(
    family: Name,
    handle: number,
    work: (state: States[Name]) => Value,
  ): Promise<Value> {
    return this.use(family, handle, ({ state }) => {
      this.#slots.delete(handle);
      return work(state);
    });
  }
}
