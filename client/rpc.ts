import { errorFromWire, KeywardError } from "../proto/errors.js";
import type { AgentEvent } from "../proto/events.js";
import { LIMITS } from "../proto/limits.js";
import {
  decodeMessage,
  encodeChunk,
  encodeMessage,
  type Fields,
  fieldsOf,
  type Message,
  NOTIFICATION,
  REPLY,
  REQUEST,
} from "../proto/messages.js";
import { type CallOptions, PendingCall } from "./call.js";
import { answer, type Handlers } from "./handlers.js";

/** What carries frames to the agent. */
export interface Link {
  /** Sends one frame, given in parts, and calls back once their memory is no longer needed. */
  send(parts: Uint8Array[], onSent?: () => void): void;
  /** Whether the link should keep its process alive. */
  setBusy(isBusy: boolean): void;
  close(): void;
}

interface Sent {
  call: PendingCall;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** msgpack-RPC from the client's side, over any link. */
export class Rpc {
  readonly #link: Link;
  readonly #shared: Handlers;
  readonly #sent = new Map<number, Sent>();
  readonly #questions = new Map<number, AbortController>();
  /** Calls past the agent's limit wait here, where they cannot come between it and an answer. */
  readonly #waiting: (() => void)[] = [];
  #active = 0;
  #lastId = 0;
  #closed: KeywardError | undefined;
  readonly #onClose: (() => void)[] = [];

  constructor(link: Link, shared: Handlers) {
    this.#link = link;
    this.#shared = shared;
  }

  get isClosed(): boolean {
    return this.#closed !== undefined;
  }

  async request(method: string, params: Fields, options: CallOptions = {}): Promise<unknown> {
    if (this.#active < LIMITS.callsInFlight.value) this.#active++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));

    this.#link.setBusy(true);
    try {
      return await this.#request(method, params, options);
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else if (--this.#active === 0) this.#link.setBusy(this.#onClose.length > 0);
    }
  }

  receive(frame: Uint8Array): void {
    const message = decodeMessage(frame);

    if (message[0] === REQUEST) {
      void this.#asked(message[1], (message[3] as Fields[])[0] ?? {});
    } else if (message[0] === NOTIFICATION) {
      this.#notified(message[1], message[2]);
    } else {
      const [, id, error, result] = message;
      const sent = this.#sent.get(id);

      this.#sent.delete(id);
      if (error === null) sent?.resolve(result);
      else sent?.reject(errorFromWire(error));
    }
  }

  /** Fails every call, now and later, with the first reason given. */
  close(reason: KeywardError): void {
    this.#closed ??= reason;
    this.#link.close();

    for (const question of this.#questions.values()) question.abort();
    for (const { reject } of this.#sent.values()) reject(this.#closed);
    this.#sent.clear();
    for (const callback of this.#onClose.splice(0)) callback();
  }

  async closed(): Promise<void> {
    if (this.#closed) return;

    this.#link.setBusy(true);
    await new Promise<void>((resolve) => this.#onClose.push(resolve));
  }

  async #request(method: string, params: Fields, options: CallOptions): Promise<unknown> {
    const { signal, input, output } = options;
    if (this.#closed) throw this.#closed;
    if (signal?.aborted) throw new KeywardError("CANCELLED");

    const id = (this.#lastId % 0xffffffff) + 1;
    const call = new PendingCall(options, {
      notify: (name, fields) => {
        if (this.#sent.has(id)) this.#send([NOTIFICATION, name, [{ call: id, ...fields }]]);
      },
      sendChunk: (data) => new Promise((sent) => this.#link.send(encodeChunk(id, data), sent)),
    });
    const streams = { ...(input && { inputStream: true }), ...(output && { outputStream: true }) };

    this.#lastId = id;
    this.#send([REQUEST, id, method, [{ ...params, ...streams }]]);
    const reply = new Promise((resolve, reject) => this.#sent.set(id, { call, resolve, reject }));

    signal?.addEventListener("abort", call.cancel);
    call.startStreams();
    return call.finish(reply).finally(() => signal?.removeEventListener("abort", call.cancel));
  }

  #send(message: Message): void {
    this.#link.send([encodeMessage(message)]);
  }

  #notified(method: string, params: unknown): void {
    const { call: id, ...fields } = (params as Fields[] | undefined)?.[0] ?? {};
    const call = this.#sent.get(id as number)?.call;

    if (method === "chunk") call?.receiver.push(fields.data as Uint8Array);
    else if (method === "credit") call?.sender.grant(fields.bytes as number);
    else if (method === "withdraw") this.#questions.get(fields.ask as number)?.abort();
    else if (method === "goodbye") this.close(errorFromWire(fieldsOf(params)?.error));
    else if (method === "event" && call) this.#emit(call, fields as AgentEvent);
  }

  #emit(call: PendingCall, event: AgentEvent): void {
    try {
      this.#shared.onEvent?.(event);
      call.options.onEvent?.(event);
    } catch (error) {
      call.abort(error);
    }
  }

  /** A question with no call is another client's, put to this one as the prompter. */
  async #asked(id: number, question: Fields): Promise<void> {
    const call = this.#sent.get(question.call as number)?.call;
    const own = Object.entries(call?.options ?? {}).filter(([, handler]) => handler);
    const withdrawn = new AbortController();
    let reply: Fields | null | undefined;

    this.#questions.set(id, withdrawn);
    try {
      reply = await answer({ ...this.#shared, ...Object.fromEntries(own) }, question, withdrawn.signal);
    } catch (error) {
      if (call && !withdrawn.signal.aborted) return call.abort(error);
    } finally {
      this.#questions.delete(id);
    }

    if (this.#closed || withdrawn.signal.aborted) return;
    this.#send([
      REPLY,
      id,
      reply === undefined ? "this client has no handler for that" : null,
      reply ?? null,
    ]);
  }
}
