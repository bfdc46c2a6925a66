import { createCipheriv, randomBytes } from "node:crypto";
import { type ActorRefFrom, assign, setup } from "xstate";
import { HmacDrbg } from "../pgp/crypto/drbg.js";
import type { Store } from "../store/store.js";

const SEED_SIZE = 48;
const RESERVE = 1024;
export const RESEED_DRAWS = 4096;
export const RESEED_INTERVAL = 5 * 60_000;

/** Decides when the generator takes new seed: a stale one is reseeded by the next draw, so an idle agent sleeps. */
export const randomPoolMachine = setup({
  types: {
    context: {} as { generator: HmacDrbg; draws: number; reseeds: number },
    events: {} as { type: "draw" } | { type: "reseed" },
  },
  guards: { isSpent: ({ context }) => context.draws >= RESEED_DRAWS },
  actions: {
    seed: ({ context }) => context.generator.seed(randomBytes(SEED_SIZE)),
    restartCount: assign(({ context }) => ({ draws: 0, reseeds: context.reseeds + 1 })),
    count: assign({ draws: ({ context }) => context.draws + 1 }),
  },
  delays: { interval: RESEED_INTERVAL },
}).createMachine({
  id: "randomPool",
  context: () => ({ generator: new HmacDrbg(), draws: 0, reseeds: 0 }),
  on: { reseed: { target: ".fresh", reenter: true } },
  initial: "stale",
  states: {
    stale: { on: { draw: "fresh" } },
    fresh: {
      entry: ["seed", "restartCount"],
      on: { draw: { actions: "count" } },
      always: { guard: "isSpent", target: "stale" },
      after: { interval: "stale" },
    },
  },
});

/** The random pool actor, as the rest of the agent uses it. */
export class RandomPool {
  readonly #actor: ActorRefFrom<typeof randomPoolMachine>;
  #reserve: Uint8Array = new Uint8Array(0);

  constructor(actor: ActorRefFrom<typeof randomPoolMachine>, _store: Store) {
    this.#actor = actor;
  }

  /** Small amounts are cut from one larger draw, and wiped there as they leave. */
  readonly bytes = (length: number): Uint8Array => {
    if (length > RESERVE) return this.#draw(length);
    if (length > this.#reserve.length) this.#reserve = this.#draw(RESERVE);

    const bytes = Buffer.alloc(length);
    bytes.set(this.#reserve.subarray(0, length));
    this.#reserve = this.#reserve.fill(0, 0, length).subarray(length);
    return bytes;
  };

  /** Gives the number of bits taken from the system. */
  reseed(): number {
    this.#actor.send({ type: "reseed" });
    this.#reserve = new Uint8Array(0);
    return SEED_SIZE * 8;
  }

  /** The system's own random bytes XORed with a keystream from the pool, so as strong as the stronger of the two. */
  #draw(length: number): Uint8Array {
    this.#actor.send({ type: "draw" });

    const key = this.#actor.getSnapshot().context.generator.generate(32);
    return createCipheriv("aes-256-ctr", key, new Uint8Array(16)).update(randomBytes(length));
  }
}
