import { MiB } from "../limits.js";

type Collector = (options?: { type: "minor" }) => void;

const BETWEEN_SWEEPS = 4 * MiB;
const MOST_SURVIVING = 8 * MiB;

let unswept = 0;
/** The fewest bytes that buffers have held since the last full collection, which frees them only by and by. */
let least = Number.POSITIVE_INFINITY;
let collect: Collector | undefined;

/**
 * Call as bulk data passes through a thread. V8 paces its quick collections by the JavaScript heap, which a
 * stream of buffers barely touches, so dead buffers pile up until they force a full collection, again and
 * again. Asking for a quick one every few megabytes keeps them in the processor's cache, and memory flat.
 */
export function sweepAfter(bytes: number): void {
  unswept += bytes;
  if (unswept < BETWEEN_SWEEPS) return;

  unswept = 0;
  collect ??= exposeCollector();
  collect({ type: "minor" });

  // Buffers that were in flight through two of those are out of their reach. The C library keeps the most that
  // was ever allocated, so these must not pile up either.
  // Not `arrayBuffers`, which counts a buffer for the thread that made it, even once it has moved to another.
  const held = process.memoryUsage().external;
  least = Math.min(least, held);
  if (held < least + MOST_SURVIVING) return;

  collect();
  least = Number.POSITIVE_INFINITY;
}

/** A full collection. It gives memory back, and has OpenSSL wipe the keys that nothing refers to any more. */
export function sweepAll(): void {
  collect ??= exposeCollector();
  collect();
}

function exposeCollector(): Collector {
  // Buffers in flight count against the heap's headroom, of which a heap this small would have too little.
  process.getBuiltinModule("node:v8").setFlagsFromString("--expose-gc --heap-growing-percent=200");
  return process.getBuiltinModule("node:vm").runInNewContext("globalThis.gc") ?? (() => {});
}

let isSweepDue = false;

/** The same within a second, however often it is asked for. */
export function sweepSoon(): void {
  if (isSweepDue) return;

  isSweepDue = true;
  setTimeout(() => {
    isSweepDue = false;
    sweepAll();
  }, 1000).unref();
}
