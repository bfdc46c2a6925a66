import { type ActorRefFrom, assign, emit, fromPromise, setup } from "xstate";
import { KeywardError } from "../../proto/errors.js";
import type { EventOf } from "../../proto/events.js";
import { Changes } from "../keyring/changes.js";
import { Ring } from "../keyring/ring.js";
import type { GroupTable } from "../store/groups.js";
import type { RingStore } from "../store/ring-store.js";
import type { Settings } from "../store/settings.js";
import { Validities } from "../trust/validity.js";

export type KeyringEvent = EventOf<"keyring" | "groups">;

/** Settles its caller's promise itself, and never rejects. */
type Write = () => Promise<void>;

/**
 * Runs changes one at a time. A change reads a certificate, waits for a file to reach the disk, then writes
 * the certificate back: two at once could lose one's update. Reading needs no turn.
 */
export const keyringMachine = setup({
  types: {
    context: {} as { queue: Write[] },
    events: {} as { type: "write"; write: Write } | { type: "announce"; event: KeyringEvent },
    emitted: {} as KeyringEvent,
  },
  actors: { write: fromPromise<void, Write | undefined>(async ({ input }) => input?.()) },
  guards: { hasWork: ({ context }) => context.queue.length > 0 },
}).createMachine({
  id: "keyring",
  context: { queue: [] },
  on: {
    write: { actions: assign({ queue: ({ context, event }) => [...context.queue, event.write] }) },
    announce: { actions: emit(({ event }) => event.event) },
  },
  initial: "idle",
  states: {
    idle: { always: { guard: "hasWork", target: "writing" } },
    writing: {
      invoke: {
        src: "write",
        input: ({ context }) => context.queue[0],
        onDone: { target: "idle", actions: assign({ queue: ({ context }) => context.queue.slice(1) }) },
      },
    },
  },
});

export interface KeyringOptions {
  name: string;
  kind: "stored" | "memory" | "file";
  store: RingStore;
  settings: Settings;
}

/** One keyring, as the rest of the agent uses it. All of them share the one actor. */
export class Keyring extends Ring {
  readonly name: string;
  readonly kind: KeyringOptions["kind"];
  readonly validities: Validities;
  readonly #actor: ActorRefFrom<typeof keyringMachine>;
  readonly #changes: Changes;
  isReadOnly = false;

  constructor(actor: ActorRefFrom<typeof keyringMachine>, { name, kind, store, settings }: KeyringOptions) {
    super(store);
    this.name = name;
    this.kind = kind;
    this.validities = new Validities(this, settings);
    this.#actor = actor;

    this.#changes = new Changes(this, (change) =>
      this.#announce({ type: "keyring", keyring: name, ...change }),
    );
  }

  async change<Value>(work: (changes: Changes) => Value | Promise<Value>): Promise<Value> {
    if (!this.isReadOnly) return this.#inTurn(() => work(this.#changes));
    throw new KeywardError(
      "DENIED",
      `the keyring "${this.name}" is a file, opened read-only`,
      "import it into another keyring to change it",
    );
  }

  changeGroups<Value>(work: (table: GroupTable) => Value): Promise<Value> {
    return this.change(() => {
      this.invalidate();
      const value = work(this.store.groups);

      this.#announce({ type: "groups", keyring: this.name });
      return value;
    });
  }

  close(): Promise<void> {
    return this.#inTurn(() => this.store.database.close());
  }

  #announce(event: KeyringEvent): void {
    if (this.kind === "stored") this.#actor.send({ type: "announce", event });
  }

  #inTurn<Value>(work: () => Value | Promise<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.#actor.send({ type: "write", write: () => Promise.resolve().then(work).then(resolve, reject) });
    });
  }
}
