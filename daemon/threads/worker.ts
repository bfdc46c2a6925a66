import { setPriority } from "node:os";
import { type MessagePort, parentPort } from "node:worker_threads";
import { KeywardError } from "../../proto/errors.js";
import { type FromWorker, movable, type Settled, settle, type ToWorker, unwrap } from "./exchange.js";
import { runTask, type Task, type TaskName } from "./tasks.js";

// The entry point of a worker thread.

const BACKGROUND_PRIORITY = 15;
/** At that priority, on a machine that is busy with other work, a passphrase could take minutes to check. */
const AWAITED_AT_A_PROMPT: TaskName[] = ["unlock", "derive", "reprotect"];

const port = parentPort as MessagePort;
const running = new Map<number, AbortController>();
const awaited = new Map<number, (settled: Settled) => void>();
let requests = 0;

function post(message: FromWorker, moved: ArrayBuffer[] = []): void {
  port.postMessage(message, moved);
}

async function askHost(task: number, method: string, args: unknown[]): Promise<unknown> {
  const request = requests++;

  post({ type: "request", task, request, method, args }, movable(method, args[0]));
  return unwrap(await new Promise<Settled>((resolve) => awaited.set(request, resolve)));
}

/** On Linux a priority belongs to one thread, so this lets small calls on the main thread go first. */
function giveWay(): void {
  try {
    if (process.platform === "linux") setPriority(BACKGROUND_PRIORITY);
  } catch {
    // The whole process already runs lower than that.
  }
}

async function run({ task, name, input, hostMethods }: ToWorker & { type: "run" }): Promise<void> {
  const controller = new AbortController();
  const host = Object.fromEntries(
    hostMethods.map((method) => [method, (...args: unknown[]) => askHost(task, method, args)]),
  );

  if (!AWAITED_AT_A_PROMPT.includes(name)) giveWay();
  running.set(task, controller);
  const settled = await settle(() => runTask({ name, input, host, signal: controller.signal } as Task));
  running.delete(task);
  post({ type: "done", task, settled });
}

port.on("message", (message: ToWorker) => {
  if (message.type === "run") {
    void run(message);
  } else if (message.type === "cancel") {
    running.get(message.task)?.abort(new KeywardError("CANCELLED"));
  } else {
    awaited.get(message.request)?.(message.settled);
    awaited.delete(message.request);
  }
});
