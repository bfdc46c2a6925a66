import { closeSync, openSync, writeSync } from "node:fs";

const KEYS = {
  interrupt: 0x03,
  end: 0x04,
  backspace: 0x08,
  lineFeed: 0x0a,
  enter: 0x0d,
  killLine: 0x15,
  delete: 0x7f,
};

/** Whether this process has a terminal, whatever its standard streams are connected to. */
export function hasTerminal(): boolean {
  try {
    closeSync(openSync("/dev/tty", "r+"));
    return true;
  } catch {
    return false;
  }
}

interface LineOptions {
  echo: boolean;
  signal?: AbortSignal | undefined;
  /** With no echo, what to show after the prompt in place of what has been typed so far. */
  gauge?: ((typed: Buffer) => string) | undefined;
}

/** Reads a line from the terminal. Undefined if the user ends the input, or the signal fires. */
export async function readLine(
  prompt: string,
  { echo, signal, gauge }: LineOptions,
): Promise<Buffer | undefined> {
  if (signal?.aborted) return undefined;

  const screen = openSync("/dev/tty", "w");
  const keyboard = new (process.getBuiltinModule("node:tty").ReadStream)(openSync("/dev/tty", "r"));
  const typed: number[] = [];

  // Echo goes off before the prompt appears, so that nothing typed in answer to it can be shown.
  keyboard.setRawMode(!echo);
  writeSync(screen, prompt);

  function draw(): void {
    if (!gauge || process.env.TERM === "dumb") return;

    // Wrapping is off meanwhile, so that in a narrow window the line is cut and the next redraw still finds it.
    const column = prompt.length - prompt.lastIndexOf("\n");
    writeSync(screen, `\x1b[${column}G\x1b[K\x1b[?7l${gauge(Buffer.from(typed))}\x1b[?7h`);
  }

  let giveUp = (): void => {};

  try {
    return await new Promise<Buffer | undefined>((resolve) => {
      giveUp = () => resolve(undefined);
      signal?.addEventListener("abort", giveUp);
      keyboard.on("end", giveUp).on("error", giveUp);

      keyboard.on("data", (bytes: Buffer) => {
        for (const byte of bytes) {
          if (byte === KEYS.enter || byte === KEYS.lineFeed) {
            draw();
            return resolve(Buffer.from(typed));
          }
          if (byte === KEYS.end) return resolve(undefined);
          if (byte === KEYS.interrupt) return void process.kill(process.pid, "SIGINT");

          edit(typed, byte);
        }
        draw();
      });
    });
  } finally {
    signal?.removeEventListener("abort", giveUp);
    if (!echo) keyboard.setRawMode(false);
    keyboard.destroy();
    if (!echo || signal?.aborted) writeSync(screen, "\n");
    closeSync(screen);
  }
}

function edit(typed: number[], byte: number): void {
  if (byte === KEYS.killLine) {
    typed.length = 0;
  } else if (byte === KEYS.backspace || byte === KEYS.delete) {
    // One character, however many bytes of UTF-8 it has.
    while (((typed.pop() ?? 0) & 0xc0) === 0x80);
  } else {
    typed.push(byte);
  }
}
