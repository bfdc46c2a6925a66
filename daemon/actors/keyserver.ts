import { assign, enqueueActions, sendParent, setup } from "xstate";
import { causeOf } from "../../proto/errors.js";
import type { ServerState } from "../../proto/keyservers.js";
import { type Exchange, type ExchangeEvent, Links } from "../keyserver/exchange.js";
import { Outage } from "../keyserver/faults.js";

export const MOST_RUNNING = 4;
const FIRST_BACK_OFF = 500;
const LONGEST_BACK_OFF = 60_000;
const LONGEST_RETRY_AFTER = 3_600_000;

/** How long an idle server's connections are kept. After that its actor ends. */
const LINGER = 30_000;

export interface ServerRules {
  /** The wall clock, and how long one request may take, in milliseconds. */
  now(): number;
  timeout(): number;
}

interface ServerInput {
  server: string;
  rules: ServerRules;
}

export interface ServerContext extends ServerInput {
  links: Links;
  waiting: Exchange[];
  running: Exchange[];
  /** Outages in a row. */
  failures: number;
  backOff: { until: number; cause: string } | undefined;
}

export type ServerEvent =
  | { type: "request"; exchange: Exchange }
  | { type: "leave"; exchange: Exchange }
  | { type: "timeout"; exchange: Exchange }
  | ExchangeEvent;

export function describeState({ server, backOff }: ServerContext, state: ServerState["state"]): ServerState {
  const current = state === "backing-off" ? backOff : undefined;
  return {
    server,
    state,
    retryAt: current ? Math.ceil(current.until / 1000) : null,
    error: current?.cause ?? null,
  };
}

function remaining({ backOff, rules }: ServerContext): number {
  return Math.max(0, Math.min((backOff?.until ?? 0) - rules.now(), LONGEST_RETRY_AFTER));
}

/**
 * One server. Until a connection is made, one request goes ahead alone, so that a server that is down is tried
 * once and not by every caller. Trying again is up to the caller; this only says when.
 */
export const keyserverMachine = setup({
  types: { context: {} as ServerContext, input: {} as ServerInput, events: {} as ServerEvent },
  guards: {
    hasWaiting: ({ context }) => context.waiting.length > 0,
    hasRoom: ({ context }) => context.waiting.length > 0 && context.running.length < MOST_RUNNING,
    isQuiet: ({ context }) => context.running.length === 0,
  },
  actions: {
    queue: assign(({ context }, exchange: Exchange) => ({ waiting: [...context.waiting, exchange] })),
    startNext: enqueueActions(({ context: { waiting, running, links, rules }, enqueue, self }) => {
      const [exchange, ...rest] = waiting as [Exchange, ...Exchange[]];

      enqueue.assign({ waiting: rest, running: [...running, exchange] });
      enqueue.raise({ type: "timeout", exchange }, { id: exchange.id, delay: rules.timeout() });
      enqueue(() => void exchange.start(links, (event) => self.send(event)));
    }),
    drop: enqueueActions(({ context, enqueue }, gone: Exchange) => {
      const others = (exchanges: Exchange[]): Exchange[] => exchanges.filter((exchange) => exchange !== gone);

      enqueue.assign({ waiting: others(context.waiting), running: others(context.running) });
      enqueue.cancel(gone.id);
    }),
    giveUp: enqueueActions(({ context, enqueue }, exchange: Exchange) => {
      const outage = new Outage(`it did not finish answering in ${context.rules.timeout() / 1000} s`);

      enqueue.raise({ type: "outage", exchange, outage });
      enqueue(() => exchange.fail(outage));
    }),
    backOff: assign(({ context }, outage: Outage) => {
      // Requests that were running together and fail together are one outage.
      const failures = context.failures + Number(remaining(context) === 0);
      const own = Math.min(FIRST_BACK_OFF * 2 ** (failures - 1), LONGEST_BACK_OFF);
      const asked = Math.min((outage.retryAfter ?? 0) * 1000, LONGEST_RETRY_AFTER);
      const until = context.rules.now() + Math.max(own, asked, remaining(context));

      return { failures, backOff: { until, cause: causeOf(outage) } };
    }),
    turnAway: enqueueActions(({ context, enqueue }) => {
      const isShort = remaining(context) <= context.rules.timeout();
      const staying = context.waiting.filter(({ isPatient }) => isPatient && isShort);
      const seconds = Math.ceil(remaining(context) / 1000);
      const outage = new Outage(`${context.backOff?.cause}, and is not asked again for ${seconds} s`);

      enqueue.assign({ waiting: staying });
      for (const exchange of context.waiting)
        if (!staying.includes(exchange)) enqueue(() => exchange.fail(outage));
    }),
    report: sendParent(({ context }, state: ServerState["state"]) => ({
      type: "changed",
      state: describeState(context, state),
    })),
    hangUp: ({ context }) => context.links.close(),
  },
  delays: { backOff: ({ context }) => remaining(context), linger: LINGER },
}).createMachine({
  id: "keyserver",
  context: ({ input }) => ({
    ...input,
    links: new Links(),
    waiting: [],
    running: [],
    failures: 0,
    backOff: undefined,
  }),
  on: {
    request: { actions: { type: "queue", params: ({ event }) => event.exchange } },
    leave: { actions: { type: "drop", params: ({ event }) => event.exchange } },
    timeout: { actions: { type: "giveUp", params: ({ event }) => event.exchange } },
    settled: { actions: [{ type: "drop", params: ({ event }) => event.exchange }, assign({ failures: 0 })] },
    outage: {
      target: ".backing-off",
      actions: [
        { type: "drop", params: ({ event }) => event.exchange },
        { type: "backOff", params: ({ event }) => event.outage },
      ],
    },
  },
  initial: "new",
  states: {
    new: { always: { guard: "hasWaiting", target: "connecting" } },
    idle: {
      entry: { type: "report", params: "idle" },
      always: { guard: "hasWaiting", target: "connecting" },
      after: { linger: "retired" },
    },
    connecting: {
      entry: [{ type: "report", params: "connecting" }, "startNext"],
      on: { connected: "busy" },
      always: { guard: "isQuiet", target: "idle" },
    },
    busy: {
      entry: { type: "report", params: "busy" },
      always: [
        { guard: "hasRoom", actions: "startNext" },
        { guard: "isQuiet", target: "idle" },
      ],
    },
    "backing-off": {
      entry: [{ type: "report", params: "backing-off" }, "turnAway", "hangUp"],
      exit: assign({
        backOff: ({ context, event }) => (event.type === "outage" ? context.backOff : undefined),
      }),
      on: { request: { actions: [{ type: "queue", params: ({ event }) => event.exchange }, "turnAway"] } },
      after: {
        backOff: [
          { guard: "hasWaiting", target: "connecting" },
          { guard: "isQuiet", target: "idle" },
          { target: "busy" },
        ],
      },
    },
    retired: { type: "final", entry: "hangUp" },
  },
});
