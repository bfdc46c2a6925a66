import type { OnReadOpts } from "node:net";
import type { FrameReader } from "../../proto/frames.js";
import { KiB } from "../../proto/limits.js";

/** All sockets share it: what is read here is copied out before anything else is read. */
const scratch = Buffer.allocUnsafeSlow(16 * KiB);

/**
 * A socket's `onread` option, which reads long values straight into their frames. Node's streams would hand
 * them over 64 KiB at a time, each in memory of its own, at several times the cost of the reading itself.
 */
export function readingInto(frames: FrameReader, onChunk: (chunk: Uint8Array) => void): OnReadOpts {
  return {
    buffer: () => frames.room ?? scratch,
    callback(size, buffer) {
      const chunk = buffer.subarray(0, size);

      onChunk(buffer === scratch ? Buffer.from(chunk) : chunk);
      return true;
    },
  };
}
