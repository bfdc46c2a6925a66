import { type ActorRefFrom, emit, enqueueActions, setup } from "xstate";
import type { EventOf } from "../../proto/events.js";
import type { Keyserver, ServerState } from "../../proto/keyservers.js";
import { Exchange, type Request } from "../keyserver/exchange.js";
import { describeState, keyserverMachine, type ServerRules } from "./keyserver.js";

type ServerRef = ActorRefFrom<typeof keyserverMachine>;

/** A URL as an actor's id, in which a dot would be taken for a part of an event's name. */
function idOf(server: string): string {
  return server.replaceAll(".", " ");
}

/** Has one child for each server that is in use, or was a moment ago. */
export const keyserversMachine = setup({
  types: {
    context: {} as { rules: ServerRules },
    input: {} as ServerRules,
    events: {} as
      | { type: "request"; server: string; exchange: Exchange }
      | { type: "changed"; state: ServerState }
      | { type: `xstate.done.actor.${string}`; actorId: string },
    emitted: {} as EventOf<"keyserver">,
  },
  actors: { keyserver: keyserverMachine },
}).createMachine({
  id: "keyservers",
  context: ({ input }) => ({ rules: input }),
  on: {
    request: {
      actions: enqueueActions(({ context: { rules }, event: { server, exchange }, enqueue, self }) => {
        const id = idOf(server);

        if (!self.getSnapshot().children[id])
          enqueue.spawnChild("keyserver", { id, input: { server, rules } });
        enqueue.sendTo(id, { type: "request", exchange });
      }),
    },
    changed: { actions: emit(({ event }) => ({ type: "keyserver" as const, ...event.state })) },
    "xstate.done.actor.*": {
      actions: enqueueActions(({ event, enqueue }) => enqueue.stopChild(event.actorId)),
    },
  },
});

/** The keyserver actors, as the rest of the agent uses them. */
export class Keyservers {
  readonly #actor: ActorRefFrom<typeof keyserversMachine>;

  constructor(actor: ActorRefFrom<typeof keyserversMachine>) {
    this.#actor = actor;
  }

  /** One try, when the server's actor allows it. */
  async run<Value>(request: Request<Value>, signal: AbortSignal): Promise<Value> {
    signal.throwIfAborted();

    const server = request.route.address.url;
    const exchange = new Exchange(request);
    const leave = (): void => {
      exchange.fail(signal.reason);
      this.#children()[idOf(server)]?.send({ type: "leave", exchange });
    };

    signal.addEventListener("abort", leave);
    this.#actor.send({ type: "request", server, exchange });
    return exchange.outcome.finally(() => signal.removeEventListener("abort", leave)) as Promise<Value>;
  }

  /** Of those that have an actor now. */
  states(): Omit<Keyserver, "listed" | "options">[] {
    return Object.values(this.#children()).flatMap((server) => {
      const { context, value } = (server as ServerRef).getSnapshot();
      if (value === "new" || value === "retired") return [];

      return [
        {
          ...describeState(context, value),
          running: context.running.length,
          waiting: context.waiting.length,
        },
      ];
    });
  }

  subscribe(listener: (event: EventOf<"keyserver">) => void): { unsubscribe(): void } {
    return this.#actor.on("keyserver", listener);
  }

  #children(): Record<string, ServerRef | undefined> {
    return this.#actor.getSnapshot().children as Record<string, ServerRef | undefined>;
  }
}
