import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import { type ActorRefFrom, type AnyActorLogic, createActor, toPromise } from "xstate";
import { KeywardError } from "../../proto/errors.js";
import type { ListenSettings } from "../../proto/methods/apps.js";
import type { Result } from "../../proto/methods.js";
import type { Clock } from "../clock.js";
import type { Call } from "../session/call.js";
import type { Connectable } from "../session/local-client.js";
import { vaultScope } from "../session/principal.js";
import type { Session } from "../session/session.js";
import type { Grant } from "../store/grants.js";
import type { Log } from "../store/log.js";
import type { Store } from "../store/store.js";
import { WorkerThread } from "../threads/thread.js";
import { agentMachine } from "./agent.js";
import { Audit } from "./audit.js";
import type { connectionMachine } from "./connection.js";
import { Grants } from "./grants.js";
import { Keyrings } from "./keyrings.js";
import { Keyservers } from "./keyservers.js";
import { RandomPool } from "./random-pool.js";
import { isRefreshDue, refreshOnSchedule, type refreshScheduleMachine } from "./refresh-schedule.js";
import { Throttle } from "./throttle.js";
import { Vault } from "./vault.js";
import { type Lane, type LaneName, Workers } from "./workers.js";

/** The agent's sockets, as its methods see them. */
export interface Listeners {
  readonly webUrl: string | null;
  socketOf(grant: Grant): string;
  /** Opens each socket that should be there and is not, and closes those of grants that have ended. */
  review(): Promise<void>;
  /** Turns the WebSocket on, and gives its URL; or, with no settings, off. */
  setWeb(settings: ListenSettings | undefined): Promise<string | null>;
  /** Serves the key manager, if that is not yet done, and gives a new link to it. */
  openKeyManager(): Promise<Result<"apps.openKeyManager">>;
  closeKeyManager(): Promise<void>;
}

export interface AgentOptions {
  store: Store;
  clock: Clock;
  log: Log;
  socket: string;
  workerScript: URL;
  dispatch(agent: Agent, call: Call): Promise<void>;
  listeners(): Listeners;
}

/** The running actors, behind the interfaces that methods and listeners use. */
export interface Agent extends Connectable, Pick<AgentOptions, "store" | "clock" | "log" | "socket"> {
  actor: ActorRefFrom<typeof agentMachine>;
  /** The sockets of other protocols lie beside the main one. */
  sshSocket: string;
  gpgAgentSocket: string;
  started: number;
  keyrings: Keyrings;
  vault: Vault;
  grants: Grants;
  audit: Audit;
  /** By the app, and by where a client is. */
  passphraseGuesses: Throttle;
  tokenGuesses: Throttle;
  readonly listeners: Listeners;
  keyservers: Keyservers;
  random: RandomPool;
  workers: Workers;
  /** Oldest first. */
  sessions(): Session[];
  /** Call when a setting has changed. */
  reviewSettings(): void;
  stop(): void;
  stopped: Promise<unknown>;
}

const LINGER = 5000;

function lanesFor(script: URL): Record<LaneName, Lane> {
  const cores = Math.min(8, Math.max(2, availableParallelism()));
  const lane = (mostThreads: number, isShared: boolean, linger: number): Lane => ({
    mostThreads,
    isShared,
    linger,
    startThread: () => new WorkerThread(script, { endsOnCancel: !isShared }),
  });

  // Argon2 runs one at a time, and its thread goes at once: WebAssembly never hands memory back.
  return {
    streams: lane(cores, true, LINGER),
    compute: lane(cores, false, LINGER),
    argon2: lane(1, false, 0),
  };
}

export function sessionsOf({ sessions }: Agent, { id }: Grant): Session[] {
  return sessions().filter(({ principal }) => principal.kind === "app" && principal.grant.id === id);
}

function endGrant(agent: Agent, grant: Grant, why: "revoked" | "expired"): void {
  const reason = new KeywardError(
    "DENIED",
    `this app's grant has ${why === "revoked" ? "been revoked" : why}`,
    "ask the agent's owner for a new one",
  );

  for (const session of sessionsOf(agent, grant)) session.refuse(reason);
  agent.vault.lock(vaultScope({ kind: "app", grant }));
}

export function startAgent({
  store,
  clock,
  log,
  socket,
  workerScript,
  dispatch,
  listeners,
}: AgentOptions): Agent {
  const { settings } = store;
  const actor = createActor(agentMachine, {
    clock,
    input: {
      cache: {
        now: () => clock.now(),
        idle: () => settings.get("cache.idleSeconds") * 1000,
        most: () => settings.get("cache.maxSeconds") * 1000,
      },
      jobs: {
        dispatch: (call) => dispatch(agent, call),
        promptTimeout: () => settings.get("prompt.timeoutSeconds") * 1000,
      },
      grants: { now: () => clock.now(), end: (grant, why) => endGrant(agent, grant, why) },
      audit: { flush: () => agent.audit.flush() },
      servers: { now: () => clock.now(), timeout: () => settings.get("keyserver.timeoutSeconds") * 1000 },
      refreshes: { isDue: () => isRefreshDue(agent), refresh: () => refreshOnSchedule(agent) },
      lanes: lanesFor(workerScript),
    },
  }).start();

  const child = <Logic extends AnyActorLogic>(id: string): ActorRefFrom<Logic> =>
    actor.getSnapshot().children[id] as ActorRefFrom<Logic>;
  let connections = 0;

  const agent: Agent = {
    store,
    clock,
    log,
    socket,
    actor,
    sshSocket: join(dirname(socket), "ssh.sock"),
    gpgAgentSocket: join(dirname(socket), "gpg.sock"),
    started: clock.now(),
    keyrings: new Keyrings(child("keyring"), store),
    vault: new Vault(child("vault")),
    grants: new Grants(child("grants"), store.records),
    audit: new Audit(child("audit"), store.audit, log),
    passphraseGuesses: new Throttle(clock, 60_000),
    // A longer wait would outlast the time that a client has to be let in.
    tokenGuesses: new Throttle(clock, 4000),
    get listeners() {
      return listeners();
    },
    keyservers: new Keyservers(child("keyservers")),
    random: new RandomPool(child("randomPool"), store),
    workers: new Workers({ streams: child("streams"), compute: child("compute"), argon2: child("argon2") }),
    sessions: () => Object.values(actor.getSnapshot().context.sessions),
    connect: (session) => {
      if (!actor.getSnapshot().matches("serving")) return undefined;

      const id = `connection.${connections++}` as const;
      actor.send({ type: "connect", id, session });

      const connection = child<typeof connectionMachine>(id);
      return (event) => {
        if (connection.getSnapshot().status === "active") connection.send(event);
      };
    },
    reviewSettings: () => {
      agent.vault.review();
      child<typeof refreshScheduleMachine>("refreshSchedule").send({ type: "check" });
    },
    stop: () => {
      if (actor.getSnapshot().matches("serving")) actor.send({ type: "stop" });
    },
    stopped: toPromise(actor),
  };
  return agent;
}
