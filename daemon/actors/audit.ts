import { type ActorRefFrom, setup } from "xstate";
import type { AuditEntry } from "../../proto/apps.js";
import type { EventOf } from "../../proto/events.js";
import type { AuditTable } from "../store/audit.js";
import { describeFault, type Log } from "../store/log.js";

const FLUSH_DELAY = 250;
/** While the disk is full, so many entries wait for it, and older ones are dropped. */
const MOST_UNWRITTEN = 10_000;

/** Decides when entries go to disk: together, a moment after the first of them. */
export const auditMachine = setup({
  types: {
    context: {} as { flush(): void },
    input: {} as { flush(): void },
    events: {} as { type: "entry" },
  },
  actions: { flush: ({ context }) => context.flush() },
  delays: { flush: FLUSH_DELAY },
}).createMachine({
  id: "audit",
  context: ({ input }) => input,
  initial: "written",
  states: {
    written: { on: { entry: "collecting" } },
    collecting: { after: { flush: { target: "written", actions: "flush" } } },
  },
});

/** The audit actor, as the rest of the agent uses it. */
export class Audit {
  readonly #actor: ActorRefFrom<typeof auditMachine>;
  readonly #table: AuditTable;
  readonly #log: Log;
  readonly #listeners = new Set<(event: EventOf<"audit">) => void>();
  #unwritten: AuditEntry[] = [];

  constructor(actor: ActorRefFrom<typeof auditMachine>, table: AuditTable, log: Log) {
    this.#actor = actor;
    this.#table = table;
    this.#log = log;
  }

  record(entry: AuditEntry): void {
    this.#unwritten.push(entry);
    for (const listener of this.#listeners) listener({ type: "audit", ...entry });

    const { status, value } = this.#actor.getSnapshot();
    if (status === "active" && value === "written") this.#actor.send({ type: "entry" });
  }

  flush(): void {
    try {
      if (this.#unwritten.length > 0) this.#table.append(this.#unwritten);
      this.#unwritten = [];
    } catch (error) {
      this.#log(`the audit log cannot be written: ${describeFault(error)}`);
      this.#unwritten = this.#unwritten.slice(-MOST_UNWRITTEN);
    }
  }

  latest(query: Parameters<AuditTable["latest"]>[0]): AuditEntry[] {
    this.flush();
    return this.#table.latest(query);
  }

  subscribe(listener: (event: EventOf<"audit">) => void): { unsubscribe(): void } {
    this.#listeners.add(listener);
    return { unsubscribe: () => this.#listeners.delete(listener) };
  }
}
