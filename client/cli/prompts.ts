import type { Question } from "../../proto/questions.js";
import type { Handlers } from "../handlers.js";
import { readLine } from "./terminal.js";

const MOST_TRIES = 3;
const STRENGTHS = ["very weak", "weak", "fair", "good", "strong"];

/** The meter is only advice, so a Node that cannot load it still gets its prompt. */
async function loadMeter(): Promise<((typed: Buffer) => string) | undefined> {
  const estimator = await import("../strength.js").catch(() => undefined);
  if (!estimator) return undefined;

  return (typed) => {
    if (typed.length === 0) return "";

    const { score, advice } = estimator.strengthOf(typed.toString());
    return `[${"##".repeat(score + 1).padEnd(2 * STRENGTHS.length, "-")}] ${STRENGTHS[score]}  ${advice}`.trimEnd();
  };
}

async function askExisting(
  question: Question<"password">,
  label: string,
  signal: AbortSignal,
): Promise<Buffer | undefined> {
  const heading =
    question.attempt === 1 ? question.message : `That was wrong (try ${question.attempt} of ${MOST_TRIES}).`;
  return readLine(`${heading}\n${label}: `, { echo: false, signal });
}

/** What is being chosen is typed twice, since a slip could never be found out later. */
async function askNew(
  { message }: Question<"password">,
  label: string,
  signal: AbortSignal,
): Promise<Buffer | undefined> {
  const gauge = await loadMeter();
  let heading = message;

  for (let tries = 0; tries < MOST_TRIES; tries++) {
    const first = await readLine(`${heading}\n${label}: `, { echo: false, signal, gauge });
    const second = first?.length ? await readLine(`${label} again: `, { echo: false, signal }) : first;
    if (!first || !second) return undefined;
    if (first.length > 0 && first.equals(second)) return first;

    heading = first.length > 0 ? "The two differ." : "It must not be empty.";
  }
  return undefined;
}

export async function askYesOrNo(prompt: string, signal?: AbortSignal): Promise<boolean> {
  const answer = await readLine(prompt, { echo: true, signal });
  return /^y(es)?$/i.test(String(answer).trim());
}

/** Answers the agent's questions on the terminal. `before` clears whatever is being drawn there. */
export function terminalPrompts(before: () => void): Handlers {
  const askSecret =
    (label: string) =>
    (question: Question<"password">, { signal }: { signal: AbortSignal }) => {
      const ask = question.purpose === "new" || question.purpose === "encrypt" ? askNew : askExisting;

      before();
      return ask(question, label, signal);
    };

  return {
    onPassphrase: askSecret("Passphrase"),
    onPassword: askSecret("Password"),
    onConfirm({ message }, { signal }) {
      before();
      return askYesOrNo(`${message} [y/N] `, signal);
    },
  };
}
