import { errorToWire, KeywardError } from "../../proto/errors.js";
import type { AgentEvent } from "../../proto/events.js";
import { NOTIFICATION, REPLY } from "../../proto/messages.js";
import { STREAM_WINDOW, StreamReceiver, StreamSender } from "../../proto/streams.js";
import type { Session } from "./session.js";

export type JobEvent = { type: "ask" | "answered" | "cancel" | "replied" };

/** One request, from its arrival to its reply. Its fields are private, so no snapshot of an actor shows them. */
export class Call {
  readonly id: number;
  readonly method: string;
  readonly #session: Session;
  readonly #params: unknown;
  readonly #controller = new AbortController();
  readonly #input: StreamReceiver;
  readonly #output: StreamSender;
  #job: { send(event: JobEvent): void } | undefined;
  /** What has happened while the call had no job. */
  readonly #untold: JobEvent[] = [];
  #isStarted = false;
  #isFinished = false;

  constructor(session: Session, id: number, method: string, params: unknown) {
    this.id = id;
    this.method = method;
    this.#session = session;
    this.#params = params;

    this.#input = new StreamReceiver(0, (bytes) => this.#notify("credit", { bytes }));
    this.#output = new StreamSender(STREAM_WINDOW, async (data) => {
      if (!this.#isFinished) session.sendChunk(id, data);
      await session.whenWritable(this.signal);
    });
  }

  get session(): Session {
    return this.#session;
  }

  get params(): unknown {
    return this.#params;
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  get input(): StreamReceiver {
    return this.#input;
  }

  get output(): StreamSender {
    return this.#output;
  }

  get isFinished(): boolean {
    return this.#isFinished;
  }

  /** `work` replies to the call. If it ends without doing so, that is a fault, and is the reply. */
  run(work: (call: Call) => Promise<void>): Promise<void> {
    const ensureReply = (): void => {
      if (!this.#isFinished) this.fail(new KeywardError("INTERNAL"));
    };

    this.#isStarted = true;
    return work(this).then(ensureReply, ensureReply);
  }

  reportTo(job: { send(event: JobEvent): void }): void {
    this.#job = job;
    for (const event of this.#untold.splice(0)) job.send(event);
  }

  emit(event: AgentEvent): void {
    if (this.#session.wantsEvent(event)) this.#notify("event", event);
  }

  /** Marks time spent waiting for a person, which the job limits. */
  async whileAsking<Value>(wait: () => Promise<Value>): Promise<Value> {
    this.#tell({ type: "ask" });
    try {
      return await wait();
    } finally {
      if (!this.#isFinished) this.#tell({ type: "answered" });
    }
  }

  /** For a call whose work is to go on sending events. */
  untilCancelled(): Promise<never> {
    return new Promise((_, reject) =>
      this.signal.addEventListener("abort", () => reject(this.signal.reason)),
    );
  }

  /** A call that is running replies once it has cleaned up; one that is still waiting its turn, at once. */
  cancel(reason: KeywardError): void {
    if (!this.#isStarted) {
      this.fail(reason);
      return;
    }
    this.#controller.abort(reason);
    this.#endStreams(reason);
    this.#tell({ type: "cancel" });
  }

  succeed(result: unknown): void {
    this.#finish(null, result);
  }

  fail(error: KeywardError): void {
    this.emit({ type: "error", code: error.code, message: error.message });
    this.#finish(errorToWire(error), null);
  }

  #finish(error: string | null, result: unknown): void {
    if (this.#isFinished) return;

    this.emit({ type: "end" });
    this.#session.send([REPLY, this.id, error, result]);
    this.#isFinished = true;
    this.#session.forget(this);
    this.#endStreams(FINISHED);
    this.#tell({ type: "replied" });
  }

  #tell(event: JobEvent): void {
    if (this.#job) this.#job.send(event);
    else this.#untold.push(event);
  }

  #endStreams(reason: KeywardError): void {
    this.#input.fail(reason);
    this.#output.fail(reason);
  }

  #notify(method: string, fields: object): void {
    if (!this.#isFinished) this.#session.send([NOTIFICATION, method, [{ call: this.id, ...fields }]]);
  }
}

const FINISHED = new KeywardError("CANCELLED", "the call has ended");
