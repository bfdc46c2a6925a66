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
 * A call that has to wait. The work is never cut off from outside: a cancelled job signals it and waits, so that
 * by the time the client hears `CANCELLED` its files are closed and its partial output is gone.
 */
export const jobMachine = setup({
  types: { context: {} as JobContext, input: {} as JobContext, events: {} as JobEvent },
  actions: {
    watch: ({ context, self }) => context.call.reportTo(self),
    giveUp: ({ context }) => context.call.cancel(noAnswer()),
  },
  delays: {
    promptTimeout: ({ context }) => context.rules.promptTimeout(),
  },
}).createMachine({
  id: "job",
  context: ({ input }) => input,
  entry: "watch",
  on: { cancel: ".cancelling", replied: ".done" },
  initial: "working",
  states: {
    working: { on: { ask: "asking" } },
    asking: {
      on: { answered: "working" },
      after: { promptTimeout: { actions: "giveUp" } },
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
