import { pinentryFor, prompters, terminalOf } from "./asking.js";
import type { Context } from "./context.js";
import { confirmByPinentry } from "./pinentry.js";
import { Turns } from "./turns.js";

const questions = new Turns();

/** Asks the owner, and never the calling client. Questions come one at a time, so that no yes can land on another. */
export function askOwner(context: Context, message: string): Promise<"yes" | "no" | "nobody"> {
  const { call } = context;

  async function ask(): Promise<"yes" | "no" | "nobody"> {
    for (const session of prompters(context)) {
      const reply = await session.ask("confirm", { message, call: null }, call.signal);
      if (reply !== "unanswered") return reply !== "declined" && reply.confirmed ? "yes" : "no";
    }

    const program = pinentryFor(context);
    return program ? confirmByPinentry(program, terminalOf(context), message, call.signal) : "nobody";
  }
  return call.whileAsking(() => questions.take("confirm", ask, call.signal));
}
