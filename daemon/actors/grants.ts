import { createHash } from "node:crypto";
import { type ActorRefFrom, assign, emit, enqueueActions, setup } from "xstate";
import type { EventOf } from "../../proto/events.js";
import type { Grant } from "../store/grants.js";
import type { Records } from "../store/records.js";

export interface GrantRules {
  /** The wall clock, in milliseconds. */
  now(): number;
  /** Closes a grant's socket, connections and calls. */
  end(grant: Grant, why: "revoked" | "expired"): void;
}

interface GrantsContext {
  rules: GrantRules;
  /** Those that are in force. */
  live: Grant[];
}

/** Timers stand still while the machine sleeps, so the wall clock is looked at this often, and at every call. */
const CHECK_INTERVAL = 2000;

function isExpired({ expires }: Grant, now: number): boolean {
  return expires !== null && now >= expires * 1000;
}

/** Keeps the grants that are in force, and ends each when it is revoked or its time comes. */
export const grantsMachine = setup({
  types: {
    context: {} as GrantsContext,
    input: {} as GrantRules,
    events: {} as
      | { type: "add"; grant: Grant }
      | { type: "revoke"; grant: Grant }
      | { type: "announce"; event: EventOf<"apps"> },
    emitted: {} as EventOf<"apps">,
  },
  guards: { mayExpire: ({ context }) => context.live.some(({ expires }) => expires !== null) },
  actions: {
    end: enqueueActions(
      (
        { context: { live, rules }, enqueue },
        { ended, why }: { ended: Grant[]; why: "revoked" | "expired" },
      ) => {
        enqueue.assign({ live: live.filter(({ id }) => !ended.some((grant) => grant.id === id)) });

        for (const grant of ended) {
          enqueue(() => rules.end(grant, why));
          enqueue.emit({ type: "apps", change: why, name: grant.name });
        }
      },
    ),
  },
  delays: { check: CHECK_INTERVAL },
}).createMachine({
  id: "grants",
  context: ({ input }) => ({ rules: input, live: [] }),
  on: {
    add: {
      actions: [
        assign({ live: ({ context, event }) => [...context.live, event.grant] }),
        emit(({ event }) => ({ type: "apps" as const, change: "added" as const, name: event.grant.name })),
      ],
    },
    revoke: { actions: { type: "end", params: ({ event }) => ({ ended: [event.grant], why: "revoked" }) } },
    announce: { actions: emit(({ event }) => event.event) },
  },
  initial: "resting",
  states: {
    resting: { always: { guard: "mayExpire", target: "watching" } },
    watching: {
      after: {
        check: {
          target: "resting",
          actions: {
            type: "end",
            params: ({ context }) => ({
              ended: context.live.filter((grant) => isExpired(grant, context.rules.now())),
              why: "expired",
            }),
          },
        },
      },
    },
  },
});

export function hashToken(token: string): string {
  return createHash("sha256").update(token).digest("hex");
}

/** The grants actor, as the rest of the agent uses it. An expired grant stays listed until it is revoked. */
export class Grants {
  readonly #actor: ActorRefFrom<typeof grantsMachine>;
  readonly #records: Records;

  constructor(actor: ActorRefFrom<typeof grantsMachine>, records: Records) {
    this.#actor = actor;
    this.#records = records;

    for (const grant of this.all()) actor.send({ type: "add", grant });
  }

  all(): Grant[] {
    return this.#records.names("grant").flatMap((name) => this.named(name) ?? []);
  }

  named(name: string): Grant | undefined {
    return this.#records.get("grant", name);
  }

  live(): Grant[] {
    const { live, rules } = this.#actor.getSnapshot().context;
    return live.filter((grant) => !isExpired(grant, rules.now()));
  }

  isLive({ id }: Grant): boolean {
    return this.live().some((grant) => grant.id === id);
  }

  add(grant: Grant): void {
    this.#records.put("grant", grant.name, grant);
    this.#actor.send({ type: "add", grant });
  }

  /** It ends at once, even if the disk then fails. */
  revoke(grant: Grant): void {
    this.#actor.send({ type: "revoke", grant });
    this.#records.put("grant", grant.name, undefined);
  }

  announce(change: EventOf<"apps">["change"], name: string): void {
    if (this.#actor.getSnapshot().status === "active")
      this.#actor.send({ type: "announce", event: { type: "apps", change, name } });
  }

  subscribe(listener: (event: EventOf<"apps">) => void): { unsubscribe(): void } {
    return this.#actor.on("apps", listener);
  }
}
