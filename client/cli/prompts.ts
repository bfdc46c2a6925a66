import type { Question } from "../../proto/questions.js";
import type { Handlers } from "../handlers.js";
import { readLine } from "./terminal.js";

const MOST_TRIES = 3;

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
  let heading = message;

  for (let tries = 0; tries < MOST_TRIES; tries++) {
    const first = await readLine(`${heading}\n${label}: `, { echo: false, signal });
    const second = first?.length ? await readLine(`${label} again: `, { echo: false, signal }) : first;
    if (!first || !second) return undefined;
    if (first.length > 0 && first.equals(second)) return first;

    heading = first.length > 0 ? "The two differ." : "It must not be empty.";
  }
  return undefined;
}

/** Answers the agent's questions on the terminal. `before` clears whatever is being drawn there. */
export function terminalPrompts(before: () => void): Handlers {
  const askSecret =
    (label: string) =>
    (question: Question<"password">, { signal }: { signal: AbortSignal }) => {
      before();
      return (question.purpose === "new" || question.purpose === "encrypt" ? askNew : askExisting)(
        question,
        label,
        signal,
      );
    };

  return {
    onPassphrase: askSecret("Passphrase"),
    onPassword: askSecret("Password"),
    async onConfirm({ message }, { signal }) {
      before();
      return /^y(es)?$/i.test(String(await readLine(`${message} [y/N] `, { echo: true, signal })).trim());
    },
  };
}
