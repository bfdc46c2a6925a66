import { expect, test } from "vitest";
import { createActor } from "xstate";
import { poolMachine, Workers } from "../../daemon/actors/workers.js";
import { settled, simulatedClock } from "../support/clock.js";

function pool({ isShared }) {
  const clock = simulatedClock();
  const threads = [];
  const started = [];

  function startThread() {
    const thread = { load: 0, isAlive: true, end: () => Object.assign(thread, { isAlive: false }) };
    thread.run = async ({ input }) => {
      thread.load++;
      return new Promise((finish) => started.push({ input, thread, finish })).finally(() => thread.load--);
    };
    threads.push(thread);
    return thread;
  }

  const actor = createActor(poolMachine, {
    clock,
    input: { mostThreads: 2, isShared, linger: 5000, startThread },
  }).start();
  const workers = new Workers({ compute: actor });
  const run = (input, signal = new AbortController().signal) => workers.run("compute", { input, signal });
  return { clock, threads, started, workers, run };
}

test("tasks that need a thread to themselves wait for one", async () => {
  const { run, started, threads } = pool({ isShared: false });
  const [first] = ["a", "b", "c"].map((input) => run(input));
  expect(started.map(({ input }) => input)).toEqual(["a", "b"]);

  started[0].finish("done");
  expect(await first).toBe("done");
  await settled();
  expect(started[2]).toMatchObject({ input: "c", thread: threads[0] });
});

test("tasks that share threads all start, spread evenly", () => {
  const { run, threads } = pool({ isShared: true });
  for (let task = 0; task < 6; task++) void run(task);

  expect(threads.map(({ load }) => load)).toEqual([3, 3]);
});

test("a task that is cancelled while it waits never runs", async () => {
  const { run, started } = pool({ isShared: false });
  const controller = new AbortController();
  const [, , third] = [run("a"), run("b"), run("c", controller.signal)];

  controller.abort("cancelled");
  await expect(third).rejects.toBe("cancelled");
  started[0].finish();
  await settled();
  expect(started).toHaveLength(2);
});

test("idle threads end after lingering, or at once when they are retired", async () => {
  const { run, started, clock, workers } = pool({ isShared: false });
  void run("a");
  void run("b");
  started[0].finish();
  await settled();

  workers.retire();
  expect(workers.threadCount).toBe(1);

  started[1].finish();
  await settled();
  clock.pass(4);
  expect(workers.threadCount).toBe(1);
  clock.pass(1);
  expect(workers.threadCount).toBe(0);
});

test("a thread that has died is replaced", async () => {
  const { run, started, threads } = pool({ isShared: true });
  void run("a");
  threads[0].end();
  void run("b");

  expect(started[1].thread).toBe(threads[1]);
});
