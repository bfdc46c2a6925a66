import { fstatSync, readSync, writeSync } from "node:fs";
import { KiB } from "../../proto/limits.js";
import { fileError, systemCode } from "../../proto/node/file-errors.js";

const LINE_FEED = 0x0a;
const LONGEST_LINE = 64 * KiB;
const RETRY_DELAY = 2;

/** An inherited descriptor may be in non-blocking mode, and whoever shares it may rely on that. */
function whenReady(action: "read" | "write", fd: number, transfer: () => number): number {
  for (;;) {
    try {
      return transfer();
    } catch (error) {
      if (systemCode(error) !== "EAGAIN") throw fileError(error, action, `descriptor ${fd}`);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_DELAY);
    }
  }
}

/** To find out before the work, and not after it, that its outcome cannot be told. */
export function checkOpen(fd: number): void {
  whenReady("write", fd, () => fstatSync(fd).mode);
}

export function writeAll(fd: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length; ) done += whenReady("write", fd, () => writeSync(fd, bytes, done));
}

/** Takes a byte at a time, since what follows the line may be the message. */
export function readOneLine(fd: number): Buffer {
  const line = Buffer.alloc(LONGEST_LINE + 1);
  let length = 0;

  while (length < line.length && whenReady("read", fd, () => readSync(fd, line, length, 1, null)) > 0) {
    if (line[length++] === LINE_FEED) break;
  }
  return line.subarray(0, length);
}
