import { printable, suggestion } from "../../proto/text.js";
import { type Command, type Flags, GLOBAL_OPTIONS, type Options, UsageError } from "./command.js";

export interface Invocation {
  /** Undefined if only help was asked for, or nothing at all. */
  command: Command | undefined;
  /** The first word, where it names a group of commands. */
  group: string | undefined;
  operands: string[];
  flags: Flags<Options>;
}

export function parseCommandLine(commands: Command[], argv: string[]): Invocation {
  const firstWord = argv.findIndex(
    (argument, index) => !argument.startsWith("-") && !GLOBAL_OPTIONS[argv[index - 1]?.slice(2) ?? ""]?.value,
  );
  const leading = firstWord < 0 ? argv : argv.slice(0, firstWord);
  const words = firstWord < 0 ? [] : argv.slice(firstWord);

  if (words[0] === "help") return parseCommandLine(commands, [...words.slice(1), "--help"]);

  const command = commands.find(({ name }) => name.split(" ").every((word, index) => words[index] === word));
  if (!command) {
    const [group] = words;
    const isGroup = commands.some(({ name }) => name.startsWith(`${group} `));
    const rest = words.slice(isGroup ? 1 : 0);
    if (rest[0] && !rest[0].startsWith("-"))
      throw unknownCommand(commands, words.slice(0, isGroup ? 2 : 1).join(" "));

    return { command, group, ...parseOptions(GLOBAL_OPTIONS, [...leading, ...rest], "keyward") };
  }

  const args = [...leading, ...words.slice(command.name.split(" ").length)];
  const parsed = parseOptions({ ...command.options, ...GLOBAL_OPTIONS }, args, `keyward ${command.name}`);
  if (!parsed.flags.help) checkOperands(command, parsed.operands);

  return { command, group: undefined, ...parsed };
}

function parseOptions(table: Options, args: string[], usage: string): Pick<Invocation, "operands" | "flags"> {
  const options = Object.fromEntries(
    Object.entries(table).map(([name, { short, value }]) => [
      name,
      { type: value ? "string" : "boolean", ...(short && { short }) } as const,
    ]),
  );
  const { tokens, positionals } = process
    .getBuiltinModule("node:util")
    .parseArgs({ args, options, strict: false, tokens: true });
  const flags: Record<string, unknown> = {};

  for (const token of tokens) {
    if (token.kind !== "option") continue;

    const { name, rawName, value, inlineValue } = token;
    const option = Object.hasOwn(table, name) ? table[name] : undefined;
    const wrong = (problem: string): UsageError =>
      new UsageError(`${printable(rawName)} ${problem}`, `see: ${usage} --help`);

    if (!option) throw wrong(`is not an option of ${usage}${suggestion(Object.keys(table), name, "--")}`);
    if (!option.value && value !== undefined) throw wrong("takes no value");
    if (option.value && (value === undefined || (!inlineValue && /^-./.test(value))))
      throw wrong(`needs its ${option.value}`);
    if (option.value && !option.repeats && name in flags) throw wrong("may be given only once");

    flags[name] = option.repeats
      ? [...((flags[name] as string[] | undefined) ?? []), value]
      : (value ?? true);
  }
  return { operands: positionals, flags: flags as Flags<Options> };
}

function checkOperands({ name, operands: synopsis }: Command, given: string[]): void {
  const expected = synopsis.split(" ").filter(Boolean);
  const missing = expected.filter((operand) => !operand.startsWith("["))[given.length];
  const usage = `usage: keyward ${name} ${synopsis} [OPTIONS]`;

  if (missing) throw new UsageError(`${missing.replace("...", "")} is missing`, usage);
  if (given.length > expected.length && !synopsis.includes("...")) {
    throw new UsageError("there are too many arguments; put quotes round one that holds spaces", usage);
  }
}

function unknownCommand(commands: Command[], given: string): UsageError {
  const names = commands.map(({ name }) => name);
  const inGroup = names.find((name) => name.endsWith(` ${given}`));

  return new UsageError(
    `"${printable(given)}" is not a command${inGroup ? `; did you mean ${inGroup}?` : suggestion(names, given)}`,
    "see: keyward --help",
  );
}
