import { assign, enqueueActions, setup } from "xstate";
import { KeywardError } from "../../proto/errors.js";
import type { Session, SessionEvent } from "../session/session.js";
import { auditMachine } from "./audit.js";
import { connectionMachine } from "./connection.js";
import { type GrantRules, grantsMachine } from "./grants.js";
import type { JobRules } from "./job.js";
import { keyringMachine } from "./keyring.js";
import type { ServerRules } from "./keyserver.js";
import { keyserversMachine } from "./keyservers.js";
import { randomPoolMachine } from "./random-pool.js";
import { type RefreshRules, refreshScheduleMachine } from "./refresh-schedule.js";
import type { CacheRules } from "./secret.js";
import { vaultMachine } from "./vault.js";
import { type Lane, type LaneName, poolMachine } from "./workers.js";

interface AgentInput {
  cache: CacheRules;
  jobs: JobRules;
  grants: GrantRules;
  audit: { flush(): void };
  servers: ServerRules;
  refreshes: RefreshRules;
  lanes: Record<LaneName, Lane>;
}

type AgentEvent =
  | { type: "connect"; id: `connection.${number}`; session: Session }
  | { type: "stop" }
  | { type: `xstate.${"done" | "error"}.actor.connection.${number}`; actorId: string };

/** How long cancelled calls get to clean up before the agent stops without them. */
export const STOP_GRACE = 5000;

/** The root of the actors. A connection that fails is closed and forgotten; it takes nothing else with it. */
export const agentMachine = setup({
  types: {
    context: {} as AgentInput & { sessions: Record<string, Session> },
    input: {} as AgentInput,
    events: {} as AgentEvent,
  },
  actors: {
    keyring: keyringMachine,
    vault: vaultMachine,
    randomPool: randomPoolMachine,
    grants: grantsMachine,
    audit: auditMachine,
    keyservers: keyserversMachine,
    refreshSchedule: refreshScheduleMachine,
    pool: poolMachine,
    connection: connectionMachine,
  },
  guards: { isAlone: ({ context }) => Object.keys(context.sessions).length === 0 },
  actions: {
    forget: enqueueActions(({ context, enqueue }, id: string) => {
      const { [id]: _, ...sessions } = context.sessions;

      enqueue.assign({ sessions });
      enqueue.stopChild(id);
    }),
    hangUp: ({ context }, id: string) => context.sessions[id]?.refuse(new KeywardError("INTERNAL")),
    closeAll: enqueueActions(({ context, enqueue }) => {
      const reason = new KeywardError(
        "CANCELLED",
        "the agent was stopped",
        "run the command again to start a new one",
      );
      for (const id of Object.keys(context.sessions))
        enqueue.sendTo(id, { type: "close", reason } satisfies SessionEvent);
    }),
  },
  delays: { grace: STOP_GRACE },
}).createMachine({
  id: "agent",
  context: ({ input }) => ({ ...input, sessions: {} }),
  invoke: [
    { id: "keyring", src: "keyring" },
    { id: "vault", src: "vault", input: ({ context }) => context.cache },
    { id: "randomPool", src: "randomPool" },
    { id: "grants", src: "grants", input: ({ context }) => context.grants },
    { id: "audit", src: "audit", input: ({ context }) => context.audit },
    { id: "keyservers", src: "keyservers", input: ({ context }) => context.servers },
    { id: "refreshSchedule", src: "refreshSchedule", input: ({ context }) => context.refreshes },
    { id: "streams", src: "pool", input: ({ context }) => context.lanes.streams },
    { id: "compute", src: "pool", input: ({ context }) => context.lanes.compute },
    { id: "argon2", src: "pool", input: ({ context }) => context.lanes.argon2 },
  ],
  on: {
    "xstate.done.actor.connection.*": { actions: { type: "forget", params: ({ event }) => event.actorId } },
    "xstate.error.actor.connection.*": {
      actions: [
        { type: "hangUp", params: ({ event }) => event.actorId },
        { type: "forget", params: ({ event }) => event.actorId },
      ],
    },
  },
  initial: "serving",
  states: {
    serving: {
      on: {
        connect: {
          actions: [
            assign({
              sessions: ({ context, event }) => ({ ...context.sessions, [event.id]: event.session }),
            }),
            enqueueActions(({ context, event: { id, session }, enqueue }) => {
              enqueue.spawnChild("connection", { id, input: { session, rules: context.jobs } });
            }),
          ],
        },
        stop: "stopping",
      },
    },
    stopping: {
      entry: "closeAll",
      always: { guard: "isAlone", target: "stopped" },
      after: { grace: "stopped" },
    },
    stopped: { type: "final" },
  },
});
