import { assign, enqueueActions, fromPromise, sendParent, setup } from "xstate";
import type { KeyName } from "../../proto/keys.js";
import type { Sealed } from "./sealed.js";

export const MOST_ATTEMPTS = 3;

/** Timers stand still while the machine sleeps, so the wall clock is looked at this often, and at every use. */
const CHECK_INTERVAL = 2000;

/** A call that needs the secret. */
export interface Waiter {
  /** Who would be asked for it. A refusal stands for every waiter with the same route. */
  route: unknown;
  /** Asks for a passphrase and tries it. Undefined if it was wrong. */
  attempt(number: number, signal: AbortSignal): Promise<Sealed<unknown> | undefined>;
  resolve(secret: Sealed<unknown>): void;
  /** With no error, every attempt was wrong. */
  reject(error?: unknown): void;
}

export interface CacheRules {
  /** The wall clock and the two limits, all in milliseconds. */
  now(): number;
  idle(): number;
  most(): number;
}

/** How a secret appears in `status`: a key, a message's password, or not at all if it has no passphrase. */
export type Label = KeyName | "password" | "unprotected";

export interface SecretInput {
  label: Label;
  rules: CacheRules;
}

export interface SecretContext extends SecretInput {
  waiters: Waiter[];
  attempt: number;
  secret: Sealed<unknown> | undefined;
  unlockedAt: number;
  usedAt: number;
}

export type SecretEvent =
  | { type: "wait"; waiter: Waiter }
  | { type: "leave"; waiter: Waiter }
  | { type: "unlock"; secret: Sealed<unknown> }
  | { type: "use" }
  | { type: "check" }
  | { type: "lock" };

export function deadlineOf({ rules, unlockedAt, usedAt }: SecretContext): number {
  return Math.min(usedAt + rules.idle(), unlockedAt + rules.most());
}

/** A clock that was set back would otherwise lengthen the secret's life by as much. */
export function isDue(context: SecretContext): boolean {
  const now = context.rules.now();
  return now >= deadlineOf(context) || now < context.usedAt - CHECK_INTERVAL;
}

/** One cached secret. However many calls wait for it, one prompt is open at a time: the first waiter's. */
export const secretMachine = setup({
  types: { context: {} as SecretContext, input: {} as SecretInput, events: {} as SecretEvent },
  actors: {
    prompt: fromPromise<Sealed<unknown> | undefined, SecretContext>(async ({ input, signal }) =>
      input.waiters[0]?.attempt(input.attempt, signal),
    ),
  },
  guards: {
    hasWaiters: ({ context }) => context.waiters.length > 0,
    isBeingAsked: ({ context }, waiter: Waiter) => context.waiters[0] === waiter,
    mayTryAgain: ({ context }) => context.attempt < MOST_ATTEMPTS,
    isDue: ({ context }) => isDue(context),
  },
  actions: {
    addWaiter: assign(({ context }, waiter: Waiter) => ({ waiters: [...context.waiters, waiter] })),
    dropWaiter: assign(({ context }, waiter: Waiter) => ({
      waiters: context.waiters.filter((other) => other !== waiter),
    })),
    refuse: enqueueActions(({ context: { waiters }, enqueue }, { error }: { error: unknown }) => {
      const refused = waiters.filter(({ route }) => route === waiters[0]?.route);

      enqueue.assign({ waiters: waiters.filter((waiter) => !refused.includes(waiter)) });
      for (const waiter of refused) enqueue(() => waiter.reject(error));
    }),
    keep: enqueueActions(({ context, enqueue }, secret: Sealed<unknown> | undefined) => {
      const now = context.rules.now();

      enqueue.assign({ secret, waiters: [], unlockedAt: now, usedAt: now });
      for (const waiter of context.waiters) enqueue(() => secret && waiter.resolve(secret));
    }),
    destroy: ({ context }) => context.secret?.destroy(),
    report: sendParent(({ context }, state: "unlocked" | "locked") => ({
      type: "changed",
      state,
      label: context.label,
    })),
  },
  delays: {
    nextCheck: ({ context }) =>
      Math.max(0, Math.min(CHECK_INTERVAL, deadlineOf(context) - context.rules.now())),
  },
}).createMachine({
  id: "secret",
  context: ({ input }) => ({
    ...input,
    waiters: [],
    attempt: 1,
    secret: undefined,
    unlockedAt: 0,
    usedAt: 0,
  }),
  on: { unlock: { target: ".unlocked", actions: { type: "keep", params: ({ event }) => event.secret } } },
  initial: "locked",
  states: {
    locked: {
      on: {
        wait: { target: "prompting", actions: { type: "addWaiter", params: ({ event }) => event.waiter } },
      },
    },
    prompting: {
      invoke: {
        src: "prompt",
        input: ({ context }) => context,
        onDone: [
          {
            guard: ({ event }) => event.output !== undefined,
            target: "unlocked",
            actions: { type: "keep", params: ({ event }) => event.output },
          },
          {
            guard: "mayTryAgain",
            target: "prompting",
            reenter: true,
            actions: assign({ attempt: ({ context }) => context.attempt + 1 }),
          },
          { target: "passingOn", actions: { type: "refuse", params: { error: undefined } } },
        ],
        onError: {
          target: "passingOn",
          actions: { type: "refuse", params: ({ event }) => ({ error: event.error }) },
        },
      },
      on: {
        wait: { actions: { type: "addWaiter", params: ({ event }) => event.waiter } },
        leave: [
          {
            guard: { type: "isBeingAsked", params: ({ event }) => event.waiter },
            target: "passingOn",
            actions: { type: "dropWaiter", params: ({ event }) => event.waiter },
          },
          { actions: { type: "dropWaiter", params: ({ event }) => event.waiter } },
        ],
      },
    },
    passingOn: {
      entry: assign({ attempt: 1 }),
      always: [{ guard: "hasWaiters", target: "prompting" }, { target: "forgotten" }],
    },
    unlocked: {
      entry: { type: "report", params: "unlocked" },
      exit: { type: "report", params: "locked" },
      on: {
        use: [
          { guard: "isDue", target: "forgotten" },
          { actions: assign({ usedAt: ({ context }) => context.rules.now() }) },
        ],
        check: { guard: "isDue", target: "forgotten" },
        unlock: { actions: { type: "keep", params: ({ event }) => event.secret } },
        lock: "forgotten",
      },
      initial: "watching",
      states: {
        watching: {
          after: {
            nextCheck: [
              { guard: "isDue", target: "#secret.forgotten" },
              { target: "watching", reenter: true },
            ],
          },
        },
      },
    },
    forgotten: { type: "final", entry: "destroy" },
  },
});
