import { type ActorRefFrom, assign, enqueueActions, setup } from "xstate";
import { runTask, type Task, type TaskName, type TaskOutput } from "../threads/tasks.js";
import type { Thread } from "../threads/thread.js";

export interface Lane {
  mostThreads: number;
  /** Tasks that wait on clients share a thread, so that a stalled one holds up no other. */
  isShared: boolean;
  /** How long idle threads are kept, in milliseconds. Ending them gives their memory back. */
  linger: number;
  startThread(): Thread;
}

/** Runs a task on the thread, and settles its caller's promise itself. */
type Ticket = (thread: Thread) => Promise<void>;

interface PoolContext {
  lane: Lane;
  threads: Thread[];
  queue: Ticket[];
  running: number;
}

type PoolEvent =
  | { type: "submit"; ticket: Ticket }
  | { type: "withdraw"; ticket: Ticket }
  | { type: "finished" }
  | { type: "retire" };

/** The threads of one lane. There are none until there is work, and none again soon after it. */
export const poolMachine = setup({
  types: { context: {} as PoolContext, input: {} as Lane, events: {} as PoolEvent },
  guards: {
    canStart: ({ context: { lane, queue, running } }) =>
      queue.length > 0 && (lane.isShared || running < lane.mostThreads),
    isIdle: ({ context }) => context.running === 0,
  },
  actions: {
    startNext: enqueueActions(({ context: { lane, queue, running, threads }, enqueue, self }) => {
      const alive = threads.filter(({ isAlive }) => isAlive).sort((left, right) => left.load - right.load);
      const [lightest] = alive;
      const thread =
        lightest && (lightest.load === 0 || alive.length >= lane.mostThreads) ? lightest : lane.startThread();

      // Started here, and not as a later effect, so that the next task sees this one in the thread's load.
      void queue[0]?.(thread).then(() => self.send({ type: "finished" }));
      enqueue.assign({
        threads: [...new Set([...alive, thread])],
        queue: queue.slice(1),
        running: running + 1,
      });
    }),
    endIdleThreads: enqueueActions(({ context: { threads }, enqueue }) => {
      for (const thread of threads) if (thread.load === 0) enqueue(() => thread.end());
      enqueue.assign({ threads: threads.filter(({ load }) => load > 0) });
    }),
  },
  delays: { linger: ({ context }) => context.lane.linger },
}).createMachine({
  id: "pool",
  context: ({ input }) => ({ lane: input, threads: [], queue: [], running: 0 }),
  on: {
    submit: {
      target: ".working",
      actions: assign({ queue: ({ context, event }) => [...context.queue, event.ticket] }),
    },
    withdraw: {
      actions: assign({
        queue: ({ context, event }) => context.queue.filter((ticket) => ticket !== event.ticket),
      }),
    },
    retire: { actions: "endIdleThreads" },
  },
  initial: "resting",
  states: {
    resting: { entry: "endIdleThreads" },
    working: {
      always: [
        { guard: "canStart", actions: "startNext" },
        { guard: "isIdle", target: "lingering" },
      ],
      on: { finished: { actions: assign({ running: ({ context }) => context.running - 1 }) } },
    },
    lingering: { after: { linger: "resting" } },
  },
});

export type LaneName = "streams" | "compute" | "argon2";

/** The pool actors, as the rest of the agent uses them. */
export class Workers {
  readonly #pools: Record<LaneName, ActorRefFrom<typeof poolMachine>>;

  constructor(pools: Record<LaneName, ActorRefFrom<typeof poolMachine>>) {
    this.#pools = pools;
  }

  get threadCount(): number {
    const threads = Object.values(this.#pools).flatMap((pool) => pool.getSnapshot().context.threads);
    return threads.filter(({ isAlive }) => isAlive).length;
  }

  /** `here` is the main thread, for work that is smaller than the trip to another. */
  run<Name extends TaskName>(lane: LaneName | "here", task: Task<Name>): Promise<TaskOutput<Name>> {
    if (lane === "here") return runTask(task);

    const pool = this.#pools[lane];
    const { signal } = task;

    return new Promise((resolve, reject) => {
      const withdraw = (): void => {
        pool.send({ type: "withdraw", ticket });
        reject(signal.reason);
      };
      const ticket: Ticket = (thread) => {
        signal.removeEventListener("abort", withdraw);
        return thread.run(task as Task).then((output) => resolve(output as TaskOutput<Name>), reject);
      };

      signal.throwIfAborted();
      signal.addEventListener("abort", withdraw);
      pool.send({ type: "submit", ticket });
    });
  }

  /** Ends the idle threads, and with them whatever secrets their heaps still hold. */
  retire(): void {
    for (const pool of Object.values(this.#pools)) pool.send({ type: "retire" });
  }
}
