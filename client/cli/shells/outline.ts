import { type Command, GLOBAL_OPTIONS, type Options } from "../command.js";

/** What may be offered in one place: paths, key specs, or these words, which may be none. */
export type Offer = "files" | "keys" | string[];

export interface Flag {
  name: string;
  short: string | undefined;
  help: string;
  repeats: boolean;
  /** Undefined for a switch. */
  value: { name: string; offer: Offer } | undefined;
}

/** A command, a group of commands, or with no words `keyward` itself. */
export interface Place {
  words: string[];
  next: { word: string; summary: string }[];
  flags: Flag[];
  operands: { name: string; offer: Offer; repeats: boolean }[];
}

/** The shells run this for key specs. */
export const LIST_KEYS = "completions keys";

const PATHS = /^(FILE|OUT|SIG|FOLDER|DIR|JPEG|SHARE|GNUPGHOME)$/;
const KEYS = /^(SPEC|QUERY|SIGNER|REVOKER|RECIPIENT)$/;

/** The name that the help gives a value is also what says how to complete it. */
function offerFor(name: string): Offer {
  if (PATHS.test(name)) return "files";
  if (KEYS.test(name)) return "keys";
  return /^[a-z][a-z0-9|-]*$/.test(name) ? name.split("|") : [];
}

function flagsOf(options: Options): Flag[] {
  return Object.entries({ ...options, ...GLOBAL_OPTIONS }).map(([name, { short, value, repeats, help }]) => ({
    name,
    short,
    help,
    repeats: repeats ?? false,
    value: value ? { name: value, offer: offerFor(value) } : undefined,
  }));
}

function operandsOf(synopsis: string): Place["operands"] {
  return (synopsis.match(/\S+/g) ?? []).map((operand) => {
    const name = operand.replace(/[[\].]/g, "");
    return { name, offer: offerFor(name), repeats: operand.includes("...") };
  });
}

/** The command table as the tree that a shell walks, each group before its members. */
export function outline(commands: Command[], words: string[] = []): Place[] {
  const own = commands.find(({ name }) => name === words.join(" "));
  if (own) return [{ words, next: [], flags: flagsOf(own.options), operands: operandsOf(own.operands) }];

  const wordsAfter = (start: string[]): string[] => [
    ...new Set(
      commands
        .map(({ name }) => name.split(" "))
        .flatMap((all) => (start.every((word, at) => all[at] === word) ? (all[start.length] ?? []) : [])),
    ),
  ];
  const next = wordsAfter(words).map((word) => ({
    word,
    summary:
      commands.find(({ name }) => name === [...words, word].join(" "))?.summary ??
      wordsAfter([...words, word]).join(", "),
  }));
  const flags = flagsOf(words.length === 0 ? { version: { short: "V", help: "show the version" } } : {});

  return [
    { words, next, flags, operands: [] },
    ...next.flatMap(({ word }) => outline(commands, [...words, word])),
  ];
}
