import { assign, enqueueActions, setup, stopChild } from "xstate";
import { KeywardError } from "../../proto/errors.js";
import { LIMITS } from "../../proto/limits.js";
import type { Call } from "../session/call.js";
import type { Session, SessionEvent } from "../session/session.js";
import { type JobRules, jobMachine } from "./job.js";

interface ConnectionInput {
  session: Session;
  rules: JobRules;
}

interface ConnectionContext extends ConnectionInput {
  /** Calls that have not started, each with the size of its frame. */
  waiting: { call: Call; size: number }[];
}

type ConnectionEvent =
  | SessionEvent
  | { type: "outlasted"; call: Call }
  | { type: "ended" }
  | { type: "doorstep" }
  | { type: `xstate.${"done" | "error"}.actor.job.${number}`; actorId: string };

/** Reading goes on past the calls that can run, since the answer or chunk that they wait for may be behind. */
const MOST_WAITING = 4096;

/** How long a client that has not been let in may stay, unless it is waiting to be paired. */
const DOORSTEP_PATIENCE = 10_000;

/**
 * One client. It starts its calls, and holds back a client that sends faster than it is served or reads. Most calls
 * are over within the turn of the event loop in which they came. Only one that outlasts it gets a job, since
 * making an actor costs more than making a signature.
 */
export const connectionMachine = setup({
  types: {
    context: {} as ConnectionContext,
    input: {} as ConnectionInput,
    events: {} as ConnectionEvent,
  },
  actors: { job: jobMachine },
  guards: {
    canStartAtOnce: ({ context }) => context.waiting.length === 0 && canStart(context),
    canStartNext: ({ context }) => context.waiting.length > 0 && canStart(context),
    isSwamped: ({ context }) => isSwamped(context),
    hasRoom: ({ context }) => !isSwamped(context),
    isLoitering: ({ context: { session } }) =>
      session.principal.kind === "stranger" && !session.calls.some(({ method }) => method === "apps.pair"),
    isQuiet: ({ context }) => context.session.running === 0,
  },
  actions: {
    queue: assign(({ context }, item: { call: Call; size: number }) => ({
      waiting: [...context.waiting, item],
    })),
    dequeue: assign(({ context }) => ({ waiting: context.waiting.slice(1) })),
    start: ({ context, self }, call: Call | undefined) => {
      if (!call || call.isFinished) return;

      const outlasting = setImmediate(() => self.send({ type: "outlasted", call }));

      void context.session.run(call, context.rules.dispatch).then(() => {
        const { value, context: now } = self.getSnapshot();

        clearImmediate(outlasting);
        if (now.waiting.length > 0 || value === "closing") self.send({ type: "ended" });
      });
    },
    spawnJob: enqueueActions(({ context: { rules }, enqueue }, call: Call) =>
      enqueue.spawnChild("job", { id: `job.${call.id}`, input: { call, rules } }),
    ),
    cancelAll: ({ context }, reason: KeywardError) => {
      for (const call of context.session.calls) call.cancel(reason);
    },
    setReading: ({ context }, isReading: boolean) => context.session.setReading(isReading),
    probe: ({ context }) => context.session.probe(),
    watchStranger: enqueueActions(({ context, enqueue }) => {
      if (context.session.principal.kind === "stranger")
        enqueue.raise({ type: "doorstep" }, { delay: DOORSTEP_PATIENCE });
    }),
    turnAway: ({ context }) =>
      context.session.refuse(
        new KeywardError("DENIED", "no token came in time", "send hello with a token, or pair, at once"),
      ),
  },
  delays: { probeInterval: 1000 },
}).createMachine({
  id: "connection",
  context: ({ input }) => ({ ...input, waiting: [] }),
  on: {
    outlasted: { actions: { type: "spawnJob", params: ({ event }) => event.call } },
    ended: {},
    "xstate.done.actor.job.*": { actions: stopChild(({ event }) => event.actorId) },
    "xstate.error.actor.job.*": { actions: stopChild(({ event }) => event.actorId) },
  },
  initial: "open",
  states: {
    open: {
      entry: "watchStranger",
      always: {
        guard: "canStartNext",
        actions: [{ type: "start", params: ({ context }) => context.waiting[0]?.call }, "dequeue"],
      },
      on: {
        call: [
          { guard: "canStartAtOnce", actions: { type: "start", params: ({ event }) => event.call } },
          { actions: { type: "queue", params: ({ event }) => ({ call: event.call, size: event.size }) } },
        ],
        drained: {},
        doorstep: [{ guard: "isLoitering", actions: "turnAway" }, { actions: "watchStranger" }],
        close: { target: "closing", actions: { type: "cancelAll", params: ({ event }) => event.reason } },
      },
      initial: "reading",
      states: {
        reading: { always: { guard: "isSwamped", target: "paused" } },
        paused: {
          entry: { type: "setReading", params: false },
          always: { guard: "hasRoom", target: "reading", actions: { type: "setReading", params: true } },
          // A socket that is not being read does not report that its peer has gone. A write to it does.
          after: { probeInterval: { target: "paused", reenter: true, actions: "probe" } },
        },
      },
    },
    closing: { always: { guard: "isQuiet", target: "closed" } },
    closed: { type: "final" },
  },
});

function canStart({ session }: ConnectionContext): boolean {
  return session.running < LIMITS.callsInFlight.value && !session.isCongested;
}

function isSwamped({ waiting }: ConnectionContext): boolean {
  return (
    waiting.length >= MOST_WAITING || waiting.reduce((sum, { size }) => sum + size, 0) > LIMITS.frame.value
  );
}
