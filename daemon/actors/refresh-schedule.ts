import { fromPromise, setup } from "xstate";
import { causeOf } from "../../proto/errors.js";
import { unixSeconds } from "../clock.js";
import { LocalClient } from "../session/local-client.js";
import { OWNER } from "../session/principal.js";
import type { Agent } from "./services.js";

export interface RefreshRules {
  isDue(): boolean;
  refresh(): Promise<void>;
}

/** Timers stand still while the machine sleeps, so the wall clock is looked at this often. */
const CHECK_INTERVAL = 60_000;
const RETRY_INTERVAL = 3_600_000;

/** Refreshes the default keyring whenever the settings say that it is due, which by default is never. */
export const refreshScheduleMachine = setup({
  types: { context: {} as RefreshRules, input: {} as RefreshRules, events: {} as { type: "check" } },
  actors: { refresh: fromPromise<void, RefreshRules>(({ input }) => input.refresh()) },
  guards: { isDue: ({ context }) => context.isDue() },
  delays: { check: CHECK_INTERVAL, retry: RETRY_INTERVAL },
}).createMachine({
  id: "refreshSchedule",
  context: ({ input }) => input,
  initial: "waiting",
  states: {
    waiting: {
      on: { check: { guard: "isDue", target: "refreshing" } },
      after: {
        check: [
          { guard: "isDue", target: "refreshing" },
          { target: "waiting", reenter: true },
        ],
      },
    },
    refreshing: {
      invoke: { src: "refresh", input: ({ context }) => context, onDone: "waiting", onError: "failed" },
    },
    failed: {
      on: { check: { guard: "isDue", target: "refreshing" } },
      after: { retry: "waiting" },
    },
  },
});

export function isRefreshDue({ store, clock }: Agent): boolean {
  const hours = store.settings.get("keyserver.refreshHours");
  return (
    hours > 0 &&
    Math.abs(unixSeconds(clock) - (store.records.get("schedule", "refresh") ?? 0)) >= hours * 3600
  );
}

/** Nobody is watching, so what happened goes in the log. Subscribers hear of each changed key as usual. */
export async function refreshOnSchedule(agent: Agent): Promise<void> {
  const client = new LocalClient(agent, OWNER);

  try {
    await client.call("hello", { app: "scheduled refresh" });
    const { changed, failed } = await client.call("keyserver.refresh", {});

    for (const { fingerprint, changes } of changed)
      agent.log(`refreshed ${fingerprint}: ${changes.join("; ")}`);
    for (const { fingerprint, reason } of failed.slice(0, 10))
      agent.log(`could not refresh ${fingerprint}: ${reason}`);
    agent.store.records.put("schedule", "refresh", unixSeconds(agent.clock));
  } catch (error) {
    agent.log(`the scheduled refresh failed: ${causeOf(error as Error)}`);
    throw error;
  } finally {
    client.close();
  }
}
