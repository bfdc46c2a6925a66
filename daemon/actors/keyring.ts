import { type ActorRefFrom, assign, emit, fromPromise, setup } from "xstate";
import type { EventOf } from "../../proto/events.js";
import { Changes } from "../keyring/changes.js";
import { Ring } from "../keyring/ring.js";
import type { Store } from "../store/store.js";

/** Settles its caller's promise itself, and never rejects. */
type Write = () => Promise<void>;

/**
 * Runs changes one at a time. A change reads a certificate, waits for a file to reach the disk, then writes
 * the certificate back: two at once could lose one's update. Reading needs no turn.
 */
export const keyringMachine = setup({
  types: {
    context: {} as { queue: Write[] },
    events: {} as { type: "write"; write: Write } | { type: "announce"; event: EventOf<"keyring"> },
    emitted: {} as EventOf<"keyring">,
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

/** The keyring actor, as the rest of the agent uses it. */
export class Keyring extends Ring {
  readonly #actor: ActorRefFrom<typeof keyringMachine>;
  readonly #changes: Changes;

  constructor(actor: ActorRefFrom<typeof keyringMachine>, store: Store) {
    super(store);
    this.#actor = actor;
    this.#changes = new Changes(store, this, (event) => actor.send({ type: "announce", event }));
  }

  change<Value>(work: (changes: Changes) => Promise<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.#actor.send({
        type: "write",
        write: () => Promise.resolve(this.#changes).then(work).then(resolve, reject),
      });
    });
  }

  subscribe(listener: (event: EventOf<"keyring">) => void): { unsubscribe(): void } {
    return this.#actor.on("keyring", listener);
  }
}
