import { VERSION } from "../../proto/version.js";
import { type Command, GLOBAL_OPTIONS, type Options } from "./command.js";
import { MARK } from "./setup/file-steps.js";

/** Characters that roff would act on, or set as a typographer's, which could not be pasted into a shell. */
const SPECIAL: Record<string, string> = {
  "\\": "\\e",
  "-": "\\-",
  "'": "\\(aq",
  '"': "\\(dq",
  "`": "\\(ga",
  "~": "\\(ti",
  "^": "\\(ha",
};

const ENVIRONMENT = {
  KEYWARD_HOME: "The folder that holds the keys; by default keyward in $XDG_DATA_HOME, or in ~/.local/share.",
  KEYWARD_SOCKET: "Use the agent on this socket, and start none.",
  KEYWARD_AGENT: "Use the agent at this ws:// or wss:// URL.",
  KEYWARD_TOKEN: "The token for that agent.",
};

const EXIT_STATUS = { 0: "Success.", 1: "Failure.", 2: "Wrong usage.", 130: "Interrupted." };

function roff(text: string): string {
  return text
    .replace(/[^ -~]|[\\\-'"`~^]/gu, (character) => {
      const code = (character.codePointAt(0) as number).toString(16).toUpperCase();
      return SPECIAL[character] ?? `\\[u${code.padStart(4, "0")}]`;
    })
    .replace(/^\./, "\\&.");
}

const bold = (text: string): string => `\\fB${roff(text)}\\fR`;
const italic = (text: string): string => `\\fI${roff(text)}\\fR`;

function terms(entries: Record<string, string>): string[] {
  return Object.entries(entries).flatMap(([term, meaning]) => [".TP", bold(term), roff(meaning)]);
}

function optionLines(options: Options): string[] {
  return Object.entries(options).flatMap(([name, { short, value, repeats, help }]) => [
    ".TP",
    `${short ? `${bold(`-${short}`)}, ` : ""}${bold(`--${name}`)}${value ? ` ${italic(value)}` : ""}`,
    roff(repeats ? `${help} (repeats)` : help),
  ]);
}

function commandLines({ name, operands, summary, options, examples }: Command): string[] {
  return [
    `.SS "${roff(`keyward ${name} ${operands}`.trim())}"`,
    roff(summary),
    ...optionLines(options),
    ".PP",
    ".RS 4",
    ".nf",
    ...examples.map(roff),
    ".fi",
    ".RE",
  ];
}

export function manPage(commands: Command[]): string {
  return [
    `.\\" ${MARK}, from its table of commands.`,
    `.TH KEYWARD 1 "" "keyward ${VERSION}" "User Commands"`,
    ".nh",
    ".ad l",
    ".SH NAME",
    "keyward \\- encrypt, decrypt, sign and verify through an OpenPGP agent",
    ".SH SYNOPSIS",
    `${bold("keyward")} ${italic("COMMAND")} [${italic("OPTIONS")}]`,
    ".SH DESCRIPTION",
    "One agent holds your keys, and a command that needs it starts it.",
    "Input comes from standard input, and output goes to standard output, unless files are named.",
    ".PP",
    `A ${italic("SPEC")} names a key: by fingerprint, key ID, email address, group or a part of its user ID.`,
    ".SH OPTIONS",
    "Every command takes these.",
    ...optionLines(GLOBAL_OPTIONS),
    ".SH COMMANDS",
    ...commands.flatMap(commandLines),
    ".SH ENVIRONMENT",
    ...terms(ENVIRONMENT),
    '.SH "EXIT STATUS"',
    ...terms(EXIT_STATUS),
    '.SH "SEE ALSO"',
    `${bold("keyward-gpg --help")}, and the pages in the package's ${italic("docs")} folder.`,
  ].join("\n");
}
