import { errorFromWire, KeywardError } from "../../proto/errors.js";
import type { AgentEvent } from "../../proto/events.js";
import {
  decodeMessage,
  type Fields,
  type Message,
  NOTIFICATION,
  REPLY,
  REQUEST,
} from "../../proto/messages.js";
import type { MethodName, Params, Result } from "../../proto/methods.js";
import type { Call } from "./call.js";
import type { Principal } from "./principal.js";
import { Session, type SessionEvent } from "./session.js";

export interface Connectable {
  /** Gives the way to reach the session's connection actor. Undefined once the agent is stopping. */
  connect(session: Session): ((event: SessionEvent) => void) | undefined;
}

export interface LocalHandlers {
  onEvent?(event: AgentEvent): void;
  /** Gives the answer, or null to decline. */
  onQuestion?(question: Fields): Promise<Fields | null>;
}

/** A client inside the daemon. Its calls are checked, authorized and audited as anyone's are. */
export class LocalClient {
  readonly #session: Session;
  readonly #tell: ((event: SessionEvent) => void) | undefined;
  readonly #handlers: LocalHandlers;
  readonly #calls = new Map<number, (error: unknown, result: unknown) => void>();
  #lastId = 0;
  #isClosed = false;

  constructor(agent: Connectable, principal: Principal, handlers: LocalHandlers = {}) {
    this.#handlers = handlers;
    this.#session = new Session(
      {
        send: ([frame]) => frame?.length && this.#receive(decodeMessage(Buffer.from(frame))),
        backlog: 0,
        onDrain: () => () => {},
        setReading: () => {},
        close: () => this.close(),
      },
      principal,
    );
    this.#tell = agent.connect(this.#session);
  }

  call<Name extends MethodName>(name: Name, params: Params<Name>): Promise<Result<Name>> {
    return new Promise((resolve, reject) => {
      if (!this.#tell || this.#isClosed) throw new KeywardError("DISCONNECTED");

      const id = ++this.#lastId;
      const fields = Object.fromEntries(Object.entries(params).filter(([, value]) => value !== undefined));
      this.#calls.set(id, (error, result) =>
        error ? reject(errorFromWire(error)) : resolve(result as Result<Name>),
      );
      this.#tell({
        type: "call",
        call: this.#session.receive([REQUEST, id, name, [fields]]) as Call,
        size: 0,
      });
    });
  }

  /** Cancels its calls. */
  close(): void {
    if (this.#isClosed) return;

    this.#isClosed = true;
    this.#tell?.({ type: "close", reason: new KeywardError("DISCONNECTED") });
    this.#session.close();
    for (const settle of this.#calls.values()) settle("DISCONNECTED: the client has gone", null);
  }

  #receive(message: Message): void {
    if (message[0] === REPLY) {
      this.#calls.get(message[1])?.(message[2], message[3]);
      this.#calls.delete(message[1]);
    } else if (message[0] === NOTIFICATION) {
      if (message[1] === "event") this.#handlers.onEvent?.((message[2] as [AgentEvent])[0]);
    } else {
      this.#handlers.onQuestion?.((message[3] as [Fields])[0]).then(
        (answer) => this.#session.receive([REPLY, message[1], null, answer]),
        () => this.#session.receive([REPLY, message[1], "it cannot be asked", null]),
      );
    }
  }
}
