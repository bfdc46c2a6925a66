import { beforeEach, expect, test } from "vitest";
import { Throttle } from "../../daemon/actors/throttle.js";
import { settled, simulatedClock } from "../support/clock.js";

let clock, throttle;

beforeEach(() => {
  clock = simulatedClock();
  throttle = new Throttle(clock, 8000);
});

/** How many seconds a guess had to wait. */
async function waitFor(attempt, source = "app") {
  let [seconds, isDone] = [0, false];
  throttle
    .guess(source, new AbortController().signal, attempt)
    .catch(() => {})
    .then(() => (isDone = true));

  for (await settled(); !isDone; await settled(), seconds++) clock.pass(1);
  return seconds;
}

const [right, wrong, cancelled] = [async () => true, async () => undefined, async () => Promise.reject()];

test("each wrong guess doubles the wait, up to a limit, and a right one forgives nothing", async () => {
  const waits = [];
  for (const attempt of [right, wrong, wrong, cancelled, right, wrong, wrong, wrong, wrong])
    waits.push(await waitFor(attempt));

  expect(waits).toEqual([0, 0, 1, 1, 2, 0, 4, 8, 8]);
  expect(await waitFor(right, "another")).toBe(0);
  clock.pass(16 * 60);
  expect([await waitFor(wrong), await waitFor(right)]).toEqual([0, 1]);
});

test("guesses that are sent together are tried one at a time", async () => {
  let tried = 0;
  for (let count = 0; count < 100; count++)
    throttle.guess("app", new AbortController().signal, async () => void tried++);

  for (let second = 0; second < 20; second++) await settled().then(() => clock.pass(1));
  expect(tried).toBe(6);
});
