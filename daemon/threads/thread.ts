import { Worker } from "node:worker_threads";
import { KeywardError } from "../../proto/errors.js";
import { sweepAll } from "../../proto/node/garbage.js";
import { type FromWorker, movable, type Settled, settle, type ToWorker, unwrap } from "./exchange.js";
import type { Task } from "./tasks.js";

type Host = Record<string, (...args: unknown[]) => Promise<unknown>>;

/** What a pool needs of a thread. */
export interface Thread {
  /** How many tasks it is running. */
  readonly load: number;
  readonly isAlive: boolean;
  /** Settles only once the thread has let go of the task's files. */
  run(task: Task): Promise<unknown>;
  end(): void;
}

/** A worker thread, from the main thread's side. */
export class WorkerThread implements Thread {
  readonly #worker: Worker;
  readonly #endsOnCancel: boolean;
  readonly #running = new Map<number, { host: Host; finish(settled: Settled | undefined): void }>();
  #tasks = 0;
  isAlive = true;

  /** Work that never yields cannot be asked to stop. A thread for such work `endsOnCancel`. */
  constructor(script: URL, { endsOnCancel }: { endsOnCancel: boolean }) {
    this.#endsOnCancel = endsOnCancel;
    this.#worker = new Worker(script, { resourceLimits: { maxYoungGenerationSizeMb: 4 } });

    this.#worker.on("message", (message: FromWorker) => this.#receive(message));
    this.#worker.on("error", () => this.end());
    this.#worker.on("exit", () => {
      this.isAlive = false;
      for (const { finish } of this.#running.values()) finish(undefined);

      // What the work left on this thread would otherwise stay for as long as the agent is idle.
      setTimeout(sweepAll).unref();
    });
  }

  get load(): number {
    return this.#running.size;
  }

  async run({ name, input, host, signal }: Task): Promise<unknown> {
    const task = this.#tasks++;
    const cancel = (): void => {
      if (this.#endsOnCancel) {
        // Such work holds no files, and its thread may be seconds deep in OpenSSL, so there is no waiting for it.
        this.end();
        this.#running.get(task)?.finish(undefined);
      } else {
        this.#post({ type: "cancel", task });
      }
    };

    signal.throwIfAborted();
    this.#post({ type: "run", task, name, input, hostMethods: Object.keys(host) });
    signal.addEventListener("abort", cancel);

    const settled = await new Promise<Settled | undefined>((finish) =>
      this.#running.set(task, { host: host as Host, finish }),
    );
    signal.removeEventListener("abort", cancel);
    this.#running.delete(task);

    signal.throwIfAborted();
    if (!settled)
      throw new KeywardError("INTERNAL", "a worker thread died, perhaps for lack of memory", "try again");
    return unwrap(settled);
  }

  end(): void {
    this.isAlive = false;
    void this.#worker.terminate();
  }

  async #receive(message: FromWorker): Promise<void> {
    const task = this.#running.get(message.task);
    if (message.type === "done") return task?.finish(message.settled);

    const settled = await settle(async () => task?.host[message.method]?.(...message.args));
    this.#post(
      { type: "answer", request: message.request, settled },
      movable(message.method, "value" in settled && settled.value),
    );
  }

  #post(message: ToWorker, moved: ArrayBuffer[] = []): void {
    this.#worker.postMessage(message, moved);
  }
}
