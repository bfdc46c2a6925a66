import { SimulatedClock } from "xstate";

/** Timers and the wall clock, which part company when the machine sleeps or its clock is set. */
export function simulatedClock() {
  const timers = new SimulatedClock();
  let offset = Date.UTC(2030, 0, 1);

  return {
    now: () => timers.now() + offset,
    setTimeout: (callback, delay) => timers.setTimeout(callback, delay),
    clearTimeout: (timer) => timers.clearTimeout(timer),
    pass(seconds) {
      for (let second = 0; second < seconds; second++) timers.increment(1000);
    },
    jump(seconds) {
      offset += seconds * 1000;
    },
  };
}

/** Lets promises that are already resolved run their callbacks. */
export function settled() {
  return new Promise((resolve) => setImmediate(resolve));
}
