/** Time, as the actors see it. Tests supply a simulated one. */
export interface Clock {
  /** The wall clock, in Unix milliseconds. Unlike a timer, it goes on while the machine sleeps. */
  now(): number;
  setTimeout(callback: () => void, milliseconds: number): unknown;
  clearTimeout(timer: unknown): void;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  setTimeout: (callback, milliseconds) => setTimeout(callback, milliseconds),
  clearTimeout: (timer) => clearTimeout(timer as NodeJS.Timeout),
};

export function unixSeconds(clock: Clock): number {
  return Math.floor(clock.now() / 1000);
}
