import { createCipheriv, randomBytes } from "node:crypto";
import { type ActorRefFrom, assign, setup } from "xstate";
import type { Result } from "../../proto/methods.js";
import { HmacDrbg } from "../pgp/crypto/drbg.js";
import { SeedFile } from "../store/seed-file.js";
import type { Store } from "../store/store.js";
import { Sealed } from "./sealed.js";

const SEED_SIZE = 48;
const RESERVE = 1024;
export const RESEED_DRAWS = 4096;
export const RESEED_INTERVAL = 5 * 60_000;

/** Decides when the generator takes new seed: a stale one is reseeded by the next draw, so an idle agent sleeps. */
export const randomPoolMachine = setup({
  types: {
    context: {} as { generator: HmacDrbg; draws: number; reseeds: number },
    events: {} as { type: "draw" } | { type: "reseed" } | { type: "mix"; material: Sealed<Uint8Array> },
  },
  guards: { isSpent: ({ context }) => context.draws >= RESEED_DRAWS },
  actions: {
    seed: ({ context }) => context.generator.seed(randomBytes(SEED_SIZE)),
    mix: ({ context }, material: Sealed<Uint8Array>) => {
      context.generator.seed(material.open() as Uint8Array);
      material.destroy();
    },
    restartCount: assign(({ context }) => ({ draws: 0, reseeds: context.reseeds + 1 })),
    count: assign({ draws: ({ context }) => context.draws + 1 }),
  },
  delays: { interval: RESEED_INTERVAL },
}).createMachine({
  id: "randomPool",
  context: () => ({ generator: new HmacDrbg(), draws: 0, reseeds: 0 }),
  on: {
    reseed: { target: ".fresh", reenter: true },
    // What comes from outside is credited with nothing, so it never puts off a reseed.
    mix: { actions: { type: "mix", params: ({ event }) => event.material } },
  },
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

/** The random pool actor, as the rest of the agent uses it. Its seed file is replaced at the start and at the end. */
export class RandomPool {
  readonly #actor: ActorRefFrom<typeof randomPoolMachine>;
  readonly #seedFile: Result<"random.status">["seedFile"];
  #reserve: Uint8Array = new Uint8Array(0);
  #added = 0;

  constructor(actor: ActorRefFrom<typeof randomPoolMachine>, { home }: Pick<Store, "home">) {
    const file = new SeedFile(home);
    const seed = file.read();
    const save = (): boolean => file.write(this.#generate(SEED_SIZE));

    this.#actor = actor;
    if (seed) this.#mix(seed);
    this.#seedFile = { path: file.path, loaded: seed !== undefined, saved: save() };
    actor.subscribe({ complete: save });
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

  get status(): Result<"random.status"> {
    const { value: state, context } = this.#actor.getSnapshot();
    const { draws, reseeds } = context;

    return { state, draws, reseeds, added: this.#added, seedFile: this.#seedFile };
  }

  /** Gives the number of bits taken from the system. */
  reseed(): number {
    this.#actor.send({ type: "reseed" });
    this.#reserve = new Uint8Array(0);
    return SEED_SIZE * 8;
  }

  /** Safe with any material, an attacker's too. It bears on the very next byte that is drawn. */
  addEntropy(material: Uint8Array): void {
    this.#mix(material);
    this.#added += material.length;
  }

  #mix(material: Uint8Array): void {
    this.#actor.send({ type: "mix", material: new Sealed(material) });
    this.#reserve = new Uint8Array(0);
  }

  #draw(length: number): Uint8Array {
    this.#actor.send({ type: "draw" });
    return this.#generate(length);
  }

  /** The system's own random bytes XORed with a keystream from the pool, so as strong as the stronger of the two. */
  #generate(length: number): Uint8Array {
    const key = this.#actor.getSnapshot().context.generator.generate(32);
    return createCipheriv("aes-256-ctr", key, new Uint8Array(16)).update(randomBytes(length));
  }
}
