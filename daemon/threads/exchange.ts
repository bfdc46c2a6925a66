import { errorFromWire, errorToWire, KeywardError } from "../../proto/errors.js";
import { describeFault } from "../store/log.js";
import type { TaskName } from "./tasks.js";

// What the main thread and a worker say to each other.

/** How a promise ended. An error keeps its code; an unexpected one keeps only where it came from. */
export type Settled = { value: unknown } | { error: string } | { fault: string };

export type ToWorker =
  | { type: "run"; task: number; name: TaskName; input: unknown; hostMethods: string[] }
  | { type: "cancel"; task: number }
  | { type: "answer"; request: number; settled: Settled };

export type FromWorker =
  | { type: "request"; task: number; request: number; method: string; args: unknown[] }
  | { type: "done"; task: number; settled: Settled };

export async function settle(work: () => Promise<unknown>): Promise<Settled> {
  try {
    return { value: await work() };
  } catch (error) {
    return error instanceof KeywardError ? { error: errorToWire(error) } : { fault: describeFault(error) };
  }
}

export function unwrap(settled: Settled): unknown {
  if ("value" in settled) return settled.value;
  throw "error" in settled
    ? errorFromWire(settled.error)
    : Object.assign(new Error(), { code: settled.fault });
}

/** The host methods that carry a stream. Their buffers are made for the trip, so they can be moved and not copied. */
const STREAM_METHODS = ["read", "write"];

export function movable(method: string, value: unknown): ArrayBuffer[] {
  const isOwnBuffer = value instanceof Uint8Array && value.length === value.buffer.byteLength;
  return isOwnBuffer && STREAM_METHODS.includes(method) ? [value.buffer as ArrayBuffer] : [];
}
