import { MiB } from "../../proto/limits.js";

const WIDTH = 30;
const CLEAR_LINE = "\r\x1b[K";

/** A bar on standard error, if that is a terminal. */
export class ProgressBar {
  #isShown = false;

  show(done: number, total: number | null, amount = `${Math.floor(done / MiB)} MiB`): void {
    if (!process.stderr.isTTY) return;

    const share = total ? Math.min(1, done / total) : undefined;
    const bar = "#".repeat(Math.round((share ?? 0) * WIDTH)).padEnd(WIDTH, "-");

    process.stderr.write(
      CLEAR_LINE + (share === undefined ? amount : `[${bar}] ${Math.floor(share * 100)}%  ${amount}`),
    );
    this.#isShown = true;
  }

  clear(): void {
    if (this.#isShown) process.stderr.write(CLEAR_LINE);
    this.#isShown = false;
  }
}
