import { setup } from "xstate";
import { KeywardError } from "../../proto/errors.js";
import type { Call, JobEvent } from "../session/call.js";

export interface JobRules {
  /** Runs a call and replies to it. */
  dispatch(call: Call): Promise<void>;
  promptTimeout(): number;
}

interface JobContext {
  call: Call;
  rules: JobRules;
}

/**
 * One call. The work is never cut off from outside: a cancelled job signals it and waits, so that by the time
 * the client hears `CANCELLED` its files are closed and its partial output is gone.
 */
export const jobMachine = setup({
  types: { context: {} as JobContext, input: {} as JobContext, events: {} as JobEvent | { type: "settled" } },
  actions: {
    // Not an invoked actor: a second actor for every call would cost more than a signature does.
    work: ({ context: { call, rules }, self }) => {
      const settled = (): void => self.send({ type: "settled" });

      call.runsAs(self);
      rules.dispatch(call).then(settled, settled);
    },
    abort: ({ context }, reason: KeywardError) => context.call.abort(reason),
  },
  delays: {
    promptTimeout: ({ context }) => context.rules.promptTimeout(),
  },
}).createMachine({
  id: "job",
  context: ({ input }) => input,
  entry: "work",
  on: {
    cancel: { target: ".cancelling", actions: { type: "abort", params: ({ event }) => event.reason } },
    settled: ".done",
  },
  initial: "working",
  states: {
    working: { on: { ask: "asking" } },
    asking: {
      on: { answered: "working" },
      after: { promptTimeout: { target: "cancelling", actions: { type: "abort", params: noAnswer } } },
    },
    cancelling: {},
    done: { type: "final" },
  },
});

function noAnswer(): KeywardError {
  return new KeywardError(
    "NO_ANSWER",
    "nobody answered the prompt in time",
    "try again, or allow longer with: keyward config set prompt.timeoutSeconds SECONDS",
  );
}
