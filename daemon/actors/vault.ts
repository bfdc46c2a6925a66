import { type ActorRefFrom, enqueueActions, setup } from "xstate";
import type { EventOf } from "../../proto/events.js";
import type { KeyName } from "../../proto/keys.js";
import { Sealed } from "./sealed.js";
import { type CacheRules, deadlineOf, isDue, type Label, type SecretEvent, secretMachine } from "./secret.js";

type SecretRef = ActorRefFrom<typeof secretMachine>;

/** Uses within so many milliseconds renew a secret's time once, which spares a run of calls an event each. */
const SAME_USE = 20;

type VaultEvent =
  | { type: "for"; id: string; label: Label; event: SecretEvent }
  | { type: "changed"; state: "unlocked" | "locked"; label: Label }
  | { type: `xstate.done.actor.${string}`; actorId: string };

/** Has one child for each secret that is cached or being asked for, and none for any other. */
export const vaultMachine = setup({
  types: {
    context: {} as { rules: CacheRules },
    input: {} as CacheRules,
    events: {} as VaultEvent,
    emitted: {} as EventOf<"lock">,
  },
  actors: { secret: secretMachine },
}).createMachine({
  id: "vault",
  context: ({ input }) => ({ rules: input }),
  on: {
    for: {
      actions: enqueueActions(({ context, event: { id, label, event }, enqueue, self }) => {
        if (!self.getSnapshot().children[id])
          enqueue.spawnChild("secret", { id, input: { label, rules: context.rules } });
        enqueue.sendTo(id, event);
      }),
    },
    changed: {
      actions: enqueueActions(({ event: { state, label }, enqueue }) => {
        if (label === "unprotected") return;
        enqueue.emit({ type: "lock", state, fingerprint: label === "password" ? null : label.fingerprint });
      }),
    },
    "xstate.done.actor.*": {
      actions: enqueueActions(({ event, enqueue }) => enqueue.stopChild(event.actorId)),
    },
  },
});

export interface SecretName {
  id: string;
  label: Label;
}

/** How a call would go about getting a secret that is not cached. */
export interface Prompting<Value> {
  route: unknown;
  attempt(number: number, signal: AbortSignal): Promise<Value | undefined>;
}

/** The vault actor, as the rest of the agent uses it. */
export class Vault {
  readonly #actor: ActorRefFrom<typeof vaultMachine>;
  readonly #loans = new Map<Sealed<unknown>, string>();

  constructor(actor: ActorRefFrom<typeof vaultMachine>) {
    this.#actor = actor;
  }

  /** A cached secret. Taking it counts as a use. */
  take<Value>(id: string): Value | undefined {
    return this.#open(id, "use");
  }

  /** The same, but its time is not renewed. */
  peek<Value>(id: string): Value | undefined {
    return this.#open(id, "check");
  }

  put(name: SecretName, value: unknown): void {
    this.#actor.send({ type: "for", ...name, event: { type: "unlock", secret: new Sealed(value) } });
  }

  /** Caches what `opening` gives, unless `lock` comes while it is at work. */
  async putWhenOpened<Value>(name: SecretName, opening: () => Promise<Value>): Promise<Value> {
    const permit = this.lend(name.id, true);

    try {
      const value = await opening();
      if (permit.open()) this.put(name, value);
      return value;
    } finally {
      this.endLoan(permit);
    }
  }

  /** Joins the line for a secret. Undefined if every attempt was wrong. */
  wait<Value>(
    name: SecretName,
    { route, attempt }: Prompting<Value>,
    signal: AbortSignal,
  ): Promise<Value | undefined> {
    signal.throwIfAborted();
    const cached = this.take<Value>(name.id);
    if (cached !== undefined) return Promise.resolve(cached);

    return new Promise<Value | undefined>((resolve, reject) => {
      const waiter = {
        route,
        attempt: async (number: number, withdrawn: AbortSignal) => {
          const value = await attempt(number, withdrawn);
          return value === undefined ? undefined : new Sealed(value);
        },
        resolve: (secret: Sealed<unknown>) => resolve(secret.open() as Value),
        reject: (error?: unknown) => (error ? reject(error) : resolve(undefined)),
      };

      signal.addEventListener("abort", () => {
        this.#children()[name.id]?.send({ type: "leave", waiter });
        reject(signal.reason);
      });
      this.#actor.send({ type: "for", ...name, event: { type: "wait", waiter } });
    });
  }

  /** Lets a long call keep a secret past its expiry, but not past `lock`. Give it back with `endLoan`. */
  lend<Value>(id: string, value: Value): Sealed<Value> {
    const loan = new Sealed(value);

    this.#loans.set(loan, id);
    return loan;
  }

  endLoan(loan: Sealed<unknown>): void {
    loan.destroy();
    this.#loans.delete(loan);
  }

  /** Forgets every secret whose id starts with `prefix`, lent ones too. */
  lock(prefix = ""): void {
    for (const [id, secret] of Object.entries(this.#children())) {
      if (id.startsWith(prefix)) secret?.send({ type: "lock" });
    }
    for (const [loan, id] of this.#loans) {
      if (id.startsWith(prefix)) this.endLoan(loan);
    }
  }

  /** Drops what is past its time, and lists the rest with their deadlines. */
  review(): { label: KeyName | "password"; deadline: number }[] {
    return Object.values(this.#children()).flatMap((secret) => {
      secret?.send({ type: "check" });

      const snapshot = secret?.getSnapshot();
      if (!snapshot?.matches("unlocked") || snapshot.context.label === "unprotected") return [];
      return [{ label: snapshot.context.label, deadline: deadlineOf(snapshot.context) }];
    });
  }

  subscribe(listener: (event: EventOf<"lock">) => void): { unsubscribe(): void } {
    return this.#actor.on("lock", listener);
  }

  #open<Value>(id: string, type: "use" | "check"): Value | undefined {
    const secret = this.#children()[id];
    if (!secret) return undefined;

    const { context } = secret.getSnapshot();
    const isNewUse = type === "use" && context.rules.now() - context.usedAt >= SAME_USE;

    if (isNewUse || isDue(context)) secret.send({ type });
    return secret.getSnapshot().context.secret?.open() as Value | undefined;
  }

  #children(): Record<string, SecretRef | undefined> {
    return this.#actor.getSnapshot().children as Record<string, SecretRef | undefined>;
  }
}
