import { UsageError } from "../cli/command.js";
import { COMMANDS, ELSEWHERE, IGNORED, OPTIONS, type Option, type OptionName } from "./options.js";

const TABLE: Record<string, Option> = {
  ...COMMANDS,
  ...OPTIONS,
  ...Object.fromEntries(IGNORED.map((name) => [name, {}])),
};

/** A command line, read as gpg reads one: options may be bundled or cut short, and end at the first operand. */
export class Arguments {
  readonly operands: string[];
  /** A switch has an empty value for each time that it was given. */
  readonly #given = new Map<string, string[]>();

  constructor(argv: string[]) {
    const rest = [...argv];

    while (/^-./s.test(rest[0] ?? "")) {
      const word = rest.shift() as string;
      if (word === "--") break;

      if (word.startsWith("--")) this.#readLong(word, rest);
      else this.#readBundle(word, rest);
    }
    this.operands = rest;
  }

  has(name: OptionName): boolean {
    return this.#given.has(name);
  }

  all(name: OptionName): string[] {
    return this.#given.get(name) ?? [];
  }

  last(name: OptionName): string | undefined {
    return this.all(name).at(-1);
  }

  /** What an option's value stands for, in any case. */
  choice<Value>(name: OptionName, choices: Record<string, Value>): Value | undefined {
    const given = this.last(name)?.toLowerCase();
    if (given === undefined) return undefined;
    if (Object.hasOwn(choices, given)) return choices[given];

    throw new UsageError(`--${name} cannot be "${given}"`, `it takes: ${Object.keys(choices).join(", ")}`);
  }

  descriptor(name: OptionName): number | undefined {
    const given = this.last(name);
    if (given === undefined) return undefined;
    if (/^\d{1,9}$/.test(given)) return Number(given);

    throw new UsageError(`--${name} takes the number of a file descriptor`);
  }

  /** The operands, of which there may be no more than `synopsis` names. */
  upTo(...synopsis: string[]): string[] {
    if (this.operands.length <= synopsis.length) return this.operands;

    throw new UsageError(
      "there are too many arguments",
      `options come first, and then at most: ${synopsis.join(" ")}`,
    );
  }

  #readLong(word: string, rest: string[]): void {
    const equals = word.indexOf("=");
    const spelling = word.slice(2, equals < 0 ? undefined : equals);
    const name = nameOf(spelling);

    if (equals < 0) this.#take(name, TABLE[name]?.value ? rest.shift() : "");
    else if (TABLE[name]?.value) this.#take(name, word.slice(equals + 1));
    else throw new UsageError(`option "--${spelling}" does not expect an argument`);
  }

  #readBundle(word: string, rest: string[]): void {
    const letters = [...word.slice(1)];

    while (letters.length > 0) {
      const letter = letters.shift();
      const name = Object.keys(TABLE).find((known) => TABLE[known]?.short === letter);
      if (!name) throw unknownOption(`-${letter}`);

      this.#take(name, TABLE[name]?.value ? letters.splice(0).join("") || rest.shift() : "");
    }
  }

  #take(name: string, value: string | undefined): void {
    if (value === undefined) throw new UsageError(`missing argument for option "--${name}"`);

    const negated = TABLE[name]?.negates;
    if (negated) this.#given.delete(negated);
    this.#given.set(name, [...(this.#given.get(name) ?? []), value]);
  }
}

function nameOf(spelling: string): string {
  const matching = (matches: (known: string) => boolean): string[] =>
    Object.keys(TABLE).filter((name) => [name, ...(TABLE[name]?.aliases ?? [])].some(matches));

  const [exact] = matching((known) => known === spelling);
  if (exact) return exact;

  const [first, ...others] = spelling ? matching((known) => known.startsWith(spelling)) : [];
  if (!first) throw unknownOption(`--${spelling}`);
  if (others.length === 0) return first;

  throw new UsageError(
    `option "--${spelling}" is ambiguous`,
    `it may be --${[first, ...others].join(", --")}`,
  );
}

function unknownOption(option: string): UsageError {
  const [, command] = ELSEWHERE.find(([pattern]) => pattern.test(option.slice(2))) ?? [];

  return new UsageError(
    `invalid option "${option}"`,
    command
      ? `that is done with: keyward ${command}`
      : "keyward-gpg has only a part of gpg: see keyward-gpg --help",
  );
}
