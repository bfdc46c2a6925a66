const SIGNALS = { SIGHUP: 1, SIGINT: 2, SIGTERM: 15 };

/** A shell reports a process that a signal ended as this plus the signal's number. */
const KILLED = 128;

/** Runs `cleanUp` as the process ends, even by a signal. One that is being listened for is left to its listener. */
export function atExit(cleanUp: () => void): void {
  process.on("exit", cleanUp);

  for (const [signal, number] of Object.entries(SIGNALS)) {
    if (process.listenerCount(signal) === 0) process.on(signal, () => process.exit(KILLED + number));
  }
}
