import { errorToWire, invalid, KeywardError } from "../../proto/errors.js";
import type { AgentEvent } from "../../proto/events.js";
import { LIMITS, MiB } from "../../proto/limits.js";
import {
  encodeChunk,
  encodeMessage,
  type Fields,
  fieldsOf,
  type Message,
  NOTIFICATION,
  REPLY,
  REQUEST,
} from "../../proto/messages.js";
import type { CheckedParams } from "../../proto/methods.js";
import { type Answer, QUESTIONS, type Question, type QuestionType } from "../../proto/questions.js";
import { Call } from "./call.js";
import { mayUseFiles, type Principal } from "./principal.js";

/** What carries a session's frames. */
export interface Transport {
  /** Sends one frame, given in parts. One that `canWait` may be held for a moment, to leave together with those that follow it. */
  send(parts: Uint8Array[], canWait?: boolean): void;
  /** Bytes sent that the peer has not yet taken. */
  readonly backlog: number;
  /** Calls back whenever the backlog clears, until the function that it gives is called. */
  onDrain(callback: () => void): () => void;
  setReading(isReading: boolean): void;
  close(): void;
}

/** What a connection actor hears from whatever carries its session. */
export type SessionEvent =
  { type: "call"; call: Call; size: number } | { type: "drained" } | { type: "close"; reason: KeywardError };

/** `declined` is the user's no. `unanswered` means that this client cannot ask them, and another way may. */
export type Reply<Type extends QuestionType> = Answer<Type> | "declined" | "unanswered";

const CONGESTED = MiB;

/** Events that other clients cause, and that so come whether or not this one reads. */
const UNBIDDEN: AgentEvent["type"][] = ["keyring", "groups", "lock", "keyserver", "apps", "audit"];

/** A chunk is a view of its frame. Credit pays only for the chunk, so it must not keep much more than that alive. */
function unpinned(chunk: Uint8Array): Uint8Array {
  return chunk.buffer.byteLength > 4 * chunk.length ? new Uint8Array(chunk) : chunk;
}

/** One client's side of the conversation: what it said in `hello`, its calls, and the questions put to it. */
export class Session {
  readonly #transport: Transport;
  #principal: Principal;
  readonly #calls = new Map<number, Call>();
  readonly #questions = new Map<number, (error: unknown, result: unknown) => void>();
  #hello: Omit<CheckedParams<"hello">, "token"> = {};
  #running = 0;
  #asked = 0;
  #isClosed = false;
  readonly #onClose: (() => void)[] = [];
  /** The keyring for calls that name none, if it is not the default one. */
  keyring: string | undefined;

  constructor(transport: Transport, principal: Principal) {
    this.#transport = transport;
    this.#principal = principal;
  }

  get principal(): Principal {
    return this.#principal;
  }

  get hello(): Omit<CheckedParams<"hello">, "token"> {
    return this.#hello;
  }

  get calls(): Call[] {
    return [...this.#calls.values()];
  }

  /** How many of them have started. */
  get running(): number {
    return this.#running;
  }

  get isCongested(): boolean {
    return this.#transport.backlog > CONGESTED;
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  /** An app goes by its grant's name, whatever it calls itself. */
  get appName(): string | undefined {
    return this.#principal.kind === "app" ? this.#principal.grant.name : this.#hello.app;
  }

  /** Only the owner may take others' prompts, or say where a pinentry appears or a request is sent. */
  greet({ app, events, answers, prompter, terminal, proxy }: CheckedParams<"hello">): void {
    const { kind } = this.#principal;
    const surroundings = mayUseFiles(this.#principal) ? { terminal, proxy } : {};

    this.#hello = { app, events, answers, prompter: prompter && kind === "owner", ...surroundings };
  }

  /** A connection is let in once. */
  admit(principal: Principal): void {
    if (this.#principal.kind === "stranger") this.#principal = principal;
  }

  /** Takes a message from the client, and gives the call if it starts one. */
  receive(message: Message): Call | undefined {
    if (message[0] === REQUEST) return this.#begin(message[1], message[2], message[3]);

    if (message[0] === REPLY) this.#questions.get(message[1])?.(message[2], message[3]);
    else this.#notified(message[1], fieldsOf(message[2]) ?? {});
    return undefined;
  }

  async run(call: Call, work: (call: Call) => Promise<void>): Promise<void> {
    this.#running++;
    await call.run(work);
    this.#running--;
  }

  send(message: Message): void {
    if (!this.#isClosed) this.#transport.send([encodeMessage(message)], message[1] === "event");
  }

  sendChunk(call: number, data: Uint8Array): void {
    if (!this.#isClosed) this.#transport.send(encodeChunk(call, data));
  }

  /** Progress is dropped for a slow reader. One that lets a whole frame's worth of events pile up is dropped itself. */
  wantsEvent({ type }: AgentEvent): boolean {
    if (!this.#hello.events) return false;
    if (UNBIDDEN.includes(type) && this.#transport.backlog > 2 * LIMITS.frame.value) this.close();

    return type !== "progress" || !this.isCongested;
  }

  answers(type: QuestionType): boolean {
    return !this.#isClosed && this.#hello.answers?.includes(type) === true;
  }

  /** Puts a question. If the signal fires first, the question is withdrawn and this throws its reason. */
  async ask<Type extends QuestionType>(
    type: Type,
    question: Question<Type> & { call: number | null },
    signal: AbortSignal,
  ): Promise<Reply<Type>> {
    signal.throwIfAborted();
    if (!this.answers(type)) return "unanswered";

    const id = ++this.#asked;
    const withdraw = (): void => {
      this.send([NOTIFICATION, "withdraw", [{ ask: id }]]);
      this.#questions.get(id)?.(signal.reason, null);
    };

    signal.addEventListener("abort", withdraw);
    const [error, result] = await new Promise<unknown[]>((resolve) => {
      this.#questions.set(id, (...reply) => resolve(reply));
      this.send([REQUEST, id, "ask", [{ type, ...question }]]);
    });
    signal.removeEventListener("abort", withdraw);
    this.#questions.delete(id);

    signal.throwIfAborted();
    if (error !== null && error !== undefined) return "unanswered";
    if (result === null || result === undefined) return "declined";

    const checked = QUESTIONS[type].answer.safeParse(result);
    if (checked.success) return checked.data as Answer<Type>;
    throw invalid(`the answer to a ${type} question has the wrong form`, "see rpc.describe for its schema");
  }

  async whenWritable(signal: AbortSignal): Promise<void> {
    if (!this.isCongested || signal.aborted) return;

    await new Promise<void>((resolve) => {
      const proceed = (): void => {
        stopWaiting();
        signal.removeEventListener("abort", proceed);
        resolve();
      };
      const stopWaiting = this.#transport.onDrain(proceed);
      signal.addEventListener("abort", proceed);
    });
  }

  setReading(isReading: boolean): void {
    this.#transport.setReading(isReading);
  }

  probe(): void {
    if (this.#transport.backlog === 0) this.#transport.send([new Uint8Array(0)]);
  }

  forget(call: Call): void {
    this.#calls.delete(call.id);
  }

  /** Ends the conversation, and says why. */
  refuse(error: KeywardError): void {
    this.send([NOTIFICATION, "goodbye", [{ error: errorToWire(error) }]]);
    this.close();
  }

  close(): void {
    if (this.#isClosed) return;

    this.#isClosed = true;
    this.#transport.close();
    for (const callback of this.#onClose) callback();
    for (const answer of this.#questions.values()) answer("the client has gone", null);
  }

  onClose(callback: () => void): void {
    if (this.#isClosed) setImmediate(callback);
    else this.#onClose.push(callback);
  }

  #begin(id: number, method: string, params: unknown): Call | undefined {
    if (this.#calls.has(id)) throw new KeywardError("PROTOCOL_ERROR", `request id ${id} is already in use`);

    const call = new Call(this, id, method, params);
    this.#calls.set(id, call);
    return call;
  }

  /** What is unknown here is dropped: it may be for a call that has just ended, and has no id to answer to. */
  #notified(method: string, { call: id, data, bytes }: Fields): void {
    const call = this.#calls.get(id as number);
    const chunk = typeof data === "string" ? Buffer.from(data) : data;

    if (method === "ping" && !this.isCongested) this.send([NOTIFICATION, "pong"]);
    else if (method === "cancel") call?.cancel(new KeywardError("CANCELLED"));
    else if (method === "end") call?.input.end();
    else if (method === "chunk" && chunk instanceof Uint8Array) call?.input.push(unpinned(chunk));
    else if (method === "credit" && Number.isSafeInteger(bytes)) call?.output.grant(bytes as number);
    else if (method === "chunk" || method === "credit")
      call?.cancel(new KeywardError("PROTOCOL_ERROR", `a ${method} is malformed`));
  }
}
