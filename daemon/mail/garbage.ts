import { MiB } from "../../proto/limits.js";
import { sweepAll } from "../../proto/node/garbage.js";

const WORTH_SWEEPING = 8 * MiB;

/** Call between steps that each copy this much of a mail. Left to itself, V8 lets the dead copies pile up. */
export function sweepFor(bytes: number): void {
  if (bytes >= WORTH_SWEEPING) sweepAll();
}
