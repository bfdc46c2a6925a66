import { type ActorRefFrom, assign, createActor, enqueueActions, setup } from "xstate";
import type { Clock } from "../clock.js";

export const FIRST_PENALTY = 500;
/** A right guess forgives nothing, since an app may know one secret and be guessing another. Only time does. */
const MEMORY = 15 * 60_000;

/** Lets its guess go ahead. */
type Guesser = () => void;

interface ThrottleContext {
  longestPenalty: number;
  line: Guesser[];
  wrong: number;
}

/** One source of guesses. They go one at a time, and after a wrong one the next waits, twice as long each time. */
const throttleMachine = setup({
  types: {
    context: {} as ThrottleContext,
    input: {} as number,
    events: {} as
      | { type: "join"; guesser: Guesser }
      | { type: "leave"; guesser: Guesser }
      | { type: "right" }
      | { type: "wrong" },
  },
  guards: {
    hasLine: ({ context }) => context.line.length > 0,
    isBlameless: ({ context }) => context.wrong === 0,
  },
  actions: {
    admit: enqueueActions(({ context: { line }, enqueue }) => {
      enqueue.assign({ line: line.slice(1) });
      enqueue(() => line[0]?.());
    }),
  },
  delays: {
    penalty: ({ context }) => Math.min(FIRST_PENALTY * 2 ** (context.wrong - 1), context.longestPenalty),
    memory: MEMORY,
  },
}).createMachine({
  id: "throttle",
  context: ({ input }) => ({ longestPenalty: input, line: [], wrong: 0 }),
  on: {
    join: { actions: assign({ line: ({ context, event }) => [...context.line, event.guesser] }) },
    leave: {
      actions: assign({ line: ({ context, event }) => context.line.filter((one) => one !== event.guesser) }),
    },
  },
  initial: "ready",
  states: {
    ready: { always: { guard: "hasLine", target: "guessing" }, after: { memory: "forgotten" } },
    guessing: {
      entry: "admit",
      on: {
        right: [
          { guard: "hasLine", target: "guessing", reenter: true },
          { guard: "isBlameless", target: "forgotten" },
          { target: "ready" },
        ],
        wrong: { target: "paying", actions: assign({ wrong: ({ context }) => context.wrong + 1 }) },
      },
    },
    paying: { after: { penalty: "ready" } },
    forgotten: { type: "final" },
  },
});

const MOST_SOURCES = 4096;

/** Slows down guessing, for each source apart. */
export class Throttle {
  readonly #clock: Clock;
  readonly #longestPenalty: number;
  readonly #sources = new Map<string, ActorRefFrom<typeof throttleMachine>>();

  constructor(clock: Clock, longestPenalty: number) {
    this.#clock = clock;
    this.#longestPenalty = longestPenalty;
  }

  /** A guess is wrong if it gives undefined. So is one that throws, or it could be cancelled just short of its end. */
  async guess<Value>(
    source: string,
    signal: AbortSignal,
    attempt: () => Promise<Value | undefined>,
  ): Promise<Value | undefined> {
    signal.throwIfAborted();
    const actor = this.#actorFor(source);

    await new Promise<void>((resolve, reject) => {
      const leave = (): void => {
        actor.send({ type: "leave", guesser });
        reject(signal.reason);
      };
      const guesser = (): void => {
        signal.removeEventListener("abort", leave);
        resolve();
      };

      signal.addEventListener("abort", leave);
      actor.send({ type: "join", guesser });
    });

    let value: Value | undefined;
    try {
      value = await attempt();
      return value;
    } finally {
      actor.send({ type: value === undefined ? "wrong" : "right" });
    }
  }

  /** Past a number, new sources share one actor, so that making up names gains nothing and costs no memory. */
  #actorFor(wanted: string): ActorRefFrom<typeof throttleMachine> {
    const source = this.#sources.has(wanted) || this.#sources.size < MOST_SOURCES ? wanted : "";
    const known = this.#sources.get(source);
    if (known) return known;

    const actor = createActor(throttleMachine, { clock: this.#clock, input: this.#longestPenalty });
    actor.subscribe({ complete: () => this.#sources.delete(source) });
    this.#sources.set(source, actor);
    return actor.start();
  }
}
