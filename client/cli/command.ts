import type { Cli } from "./cli.js";

export interface Option {
  short?: string;
  /** What its value is called in the help. Without one it is a switch. */
  value?: string;
  repeats?: boolean;
  help: string;
}

export type Options = Record<string, Option>;

type ValueOf<Given extends Option> = Given extends { repeats: true }
  ? string[]
  : Given extends { value: string }
    ? string
    : boolean;

export type Flags<Given extends Options> = { [Name in keyof Given]?: ValueOf<Given[Name]> };

/** A command is data, from which its parser, its help and its page in the docs all come. */
export interface Command<Given extends Options = Options> {
  name: string;
  /** As the help shows them: `FILE` must be there, `[FILE]` may be, and `FILE...` repeats. */
  operands: string;
  summary: string;
  options: Given;
  examples: string[];
  run(cli: Cli, operands: string[], flags: Flags<Given>): Promise<void>;
}

export function command<const Given extends Options>(definition: Command<Given>): Command {
  return definition as Command;
}

/** The command line is wrong, as opposed to the work having failed. */
export class UsageError extends Error {
  constructor(...lines: string[]) {
    super(lines.join("\n"));
  }
}

export const GLOBAL_OPTIONS: Options = {
  json: { help: "print the method's result as JSON, with bytes in base64" },
  keyring: {
    value: "NAME",
    help: "use this keyring; or, given a path with a slash, a keyring file, read-only",
  },
  agent: { value: "URL", help: "use the agent at this ws:// or wss:// URL" },
  "token-file": { value: "FILE", help: "read its token from this file, and not from KEYWARD_TOKEN" },
  quiet: { short: "q", help: "print no progress or notes, only warnings and errors" },
  help: { short: "h", help: "show this help" },
};

export const OUTPUT_OPTIONS = {
  output: { short: "o", value: "OUT", help: "write to this file instead of standard output" },
  force: { short: "f", help: "let -o replace a file" },
} as const;

export const PASSPHRASE_OPTION = {
  "passphrase-file": { value: "FILE", help: "read the key's passphrase from the first line of this file" },
} as const;

export const PASSWORD_OPTION = {
  "password-file": { value: "FILE", help: "read the message's password from the first line of this file" },
} as const;

export const AT_OPTION = {
  at: { value: "DATE", help: "judge expiry, revocation and trust as of this date" },
} as const;

export function wholeNumber(text: string | undefined, option: string): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d{1,15}$/.test(text)) return Number(text);

  throw new UsageError(`${option} takes a whole number`);
}

const SECONDS_IN = { h: 3600, d: 86_400, w: 7 * 86_400, m: 30 * 86_400, y: 365 * 86_400 };

/** A date as ISO 8601 (UTC unless it says otherwise), Unix seconds, or a span from now such as `2y`. */
export function parseTime(text: string | undefined, option: string): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d{9,12}$/.test(text)) return Number(text);

  const [, count, unit] = /^(\d+)([hdwmy])$/.exec(text) ?? [];
  if (count)
    return Math.floor(Date.now() / 1000) + Number(count) * SECONDS_IN[unit as keyof typeof SECONDS_IN];

  const [, day, time = "T00:00", zone = "Z"] =
    /^(\d{4}-\d\d-\d\d)(T[\d:.]+)?(Z|[+-]\d\d:\d\d)?$/.exec(text) ?? [];
  const parsed = Date.parse(`${day}${time}${zone}`);
  if (parsed >= 0 && new Date(`${day}T00:00Z`).toISOString().startsWith(`${day}`))
    return Math.floor(parsed / 1000);

  throw new UsageError(`${option} takes a date such as 2030-12-31, or a span such as 90d or 2y`);
}
