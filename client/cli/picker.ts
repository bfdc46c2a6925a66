import type { Key } from "../../proto/keys.js";
import type { Question } from "../../proto/questions.js";
import { grouped, isoDate, printable } from "../../proto/text.js";
import type { Agent } from "../agent.js";
import { obstacleTo, searchFilter, USABLE, userIdFor } from "../key-search.js";
import { readLine } from "./terminal.js";

interface Choice {
  /** A key is named by its key ID: the agent takes a fingerprint at its word, and would not weigh its validity. */
  spec: string;
  line: string;
}

const MOST_LISTED = 20;

function choiceOf(key: Key, search: string): Choice {
  const { text = "", validity = "unknown", revoked = false } = userIdFor(key, search) ?? {};
  const standing = revoked ? "revoked" : validity;

  return {
    spec: key.keyId,
    line: `${grouped(key.keyId)}  ${isoDate(key.created)}  ${`[${standing}]`.padEnd(10)}  ${printable(text)}`,
  };
}

async function find(agent: Agent, search: string): Promise<Choice[]> {
  const filter = { ...searchFilter(search), ...USABLE };
  const [{ groups }, { keys }] = await Promise.all([
    agent.groups.list(),
    agent.keys.list({ filter, limit: 10 * MOST_LISTED }),
  ]);

  return [
    ...groups
      .filter(({ name }) => name.toLowerCase().includes(search.toLowerCase()))
      .map(({ name }) => ({ spec: name, line: `group ${printable(name)}` })),
    ...keys.filter((key) => !obstacleTo(key, "encrypt")).map((key) => choiceOf(key, search)),
  ];
}

async function describe(agent: Agent, { spec, candidates }: Question<"recipients">): Promise<Choice[]> {
  const filter = { or: candidates.map(({ fingerprint }) => ({ fingerprint })) };
  return (await agent.keys.list({ filter })).keys.map((key) => choiceOf(key, spec ?? ""));
}

function menu(choices: Choice[]): string[] {
  if (choices.length === 0) return ["     no key here that can be encrypted to matches"];

  return [
    ...choices.slice(0, MOST_LISTED).map(({ line }, index) => `${String(index + 1).padStart(3)}  ${line}`),
    ...(choices.length > MOST_LISTED ? ["     and more: search to see them"] : []),
  ];
}

/** Has the user pick recipients by number, and search for others. Undefined if they pick none. */
export async function pickRecipients(
  agent: Agent,
  question: Question<"recipients">,
  signal: AbortSignal,
): Promise<string[] | undefined> {
  const { spec } = question;
  const heading = spec === null ? "Who is the message for?" : `Several keys match "${printable(spec)}".`;
  let choices = await (spec === null ? find(agent, "") : describe(agent, question));
  let lines = [heading, ...menu(choices)];

  for (;;) {
    const prompt = [...lines, "Numbers to encrypt to, text to search for, or Enter to cancel: "].join("\n");
    const typed = (await readLine(prompt, { echo: true, signal }))?.toString().trim();
    if (!typed) return undefined;

    if (/^\d{1,3}([\s,]+\d{1,3})*$/.test(typed)) {
      const listed = choices.slice(0, MOST_LISTED);
      const picked = typed.split(/[\s,]+/).map((number) => listed[Number(number) - 1]?.spec);
      if (picked.every((one) => one !== undefined)) return picked;

      lines = ["Only the numbers in the list will do."];
    } else {
      choices = await find(agent, typed);
      lines = menu(choices);
    }
  }
}
