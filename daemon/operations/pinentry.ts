import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { KeywardError } from "../../proto/errors.js";
import type { Terminal } from "../../proto/methods/agent.js";
import { printable } from "../../proto/text.js";
import { equal, fromPercentEscaped } from "../pgp/bytes/octets.js";

// A client of the pinentry programs that come with GnuPG, which speak Assuan on their standard streams.

export interface PinentryPrompt {
  message: string;
  label: string;
  error: string | undefined;
  /** Have it typed twice. */
  isNew: boolean;
}

/** libgpg-error's GPG_ERR_CANCELED, GPG_ERR_NOT_CONFIRMED and GPG_ERR_FULLY_CANCELED, in the low 16 bits of an error. */
const CANCELLED = [99, 114, 198];
/** In characters, each of which takes up to four of an Assuan line's 1000 bytes, escaped or not. */
const LONGEST_TEXT = 240;
const KILL_DELAY = 1000;

/** What came with the OK of a pinentry's last command. */
interface Reply {
  data: Uint8Array;
  /** It had the passphrase typed twice. Some accept SETREPEAT, and yet do not. */
  isRepeated: boolean;
}

export function hasScreen({ tty, display, waylandDisplay }: Terminal): boolean {
  return Boolean(tty || display || waylandDisplay);
}

/** The program to run. Left to itself, keyward runs one only where it knows of a screen for it. */
export function findPinentry(setting: string, terminal: Terminal): string | undefined {
  if (setting === "none" || setting === "") return undefined;
  if (setting !== "auto") return setting;
  if (!hasScreen(terminal)) return undefined;

  const folders = (process.env.PATH ?? "").split(delimiter).filter((folder) => folder.startsWith("/"));
  return folders.map((folder) => join(folder, "pinentry")).find(isExecutable);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

function escaped(text: string): string {
  return [...text]
    .slice(0, LONGEST_TEXT)
    .join("")
    .replace(/[%\r\n\\]/g, encodeURIComponent);
}

function openingCommands({ tty, term }: Terminal, message: string): (string | undefined)[] {
  return [
    tty && `OPTION ttyname=${escaped(tty)}`,
    term && `OPTION ttytype=${escaped(term)}`,
    "SETTITLE keyward",
    `SETDESC ${escaped(message)}`,
  ];
}

/** Undefined if the user cancels. */
export async function askPinentry(
  program: string,
  terminal: Terminal,
  prompt: PinentryPrompt,
  signal: AbortSignal,
): Promise<Uint8Array | undefined> {
  const again = { ...prompt, label: "Again", error: undefined, isNew: false };

  for (let { error } = prompt; ; error = "The two did not match") {
    const first = await getPin(program, terminal, { ...prompt, error }, signal);
    if (!first || !prompt.isNew || first.isRepeated) return first?.data;

    const second = await getPin(program, terminal, again, signal);
    if (!second || equal(first.data, second.data)) return second?.data;
  }
}

async function getPin(
  program: string,
  terminal: Terminal,
  { message, label, error, isNew }: PinentryPrompt,
  signal: AbortSignal,
): Promise<Reply | undefined> {
  const commands = [
    ...openingCommands(terminal, message),
    `SETPROMPT ${label}:`,
    error && `SETERROR ${error}`,
    isNew && "SETREPEAT Again:",
    "GETPIN",
  ];
  const outcome = await converse(program, terminal, commands, signal);
  if (outcome !== "failed") return outcome === "declined" ? undefined : outcome;

  throw new KeywardError(
    "PASSPHRASE_REQUIRED",
    `a passphrase is needed, and the pinentry ${printable(program)} could not ask for it`,
    "give it with --passphrase-file, or choose another program with: keyward config set pinentry PATH",
  );
}

export async function confirmByPinentry(
  program: string,
  terminal: Terminal,
  message: string,
  signal: AbortSignal,
): Promise<"yes" | "no" | "nobody"> {
  const commands = [...openingCommands(terminal, message), "SETOK Allow", "SETCANCEL Deny", "CONFIRM"];
  const outcome = await converse(program, terminal, commands, signal);

  if (outcome === "failed") return "nobody";
  return outcome === "declined" ? "no" : "yes";
}

/** The program is ended when the signal fires. */
async function converse(
  program: string,
  terminal: Terminal,
  script: (string | false | undefined)[],
  signal: AbortSignal,
): Promise<Reply | "declined" | "failed"> {
  const { spawn } = process.getBuiltinModule("node:child_process");
  const { createInterface } = process.getBuiltinModule("node:readline");

  signal.throwIfAborted();
  const env = { ...process.env, DISPLAY: terminal.display, WAYLAND_DISPLAY: terminal.waylandDisplay };
  const child = spawn(program, [], { env, stdio: ["pipe", "pipe", "ignore"] });
  child.on("error", () => {});
  if (child.pid === undefined) return "failed";

  const lines = createInterface({ input: child.stdout.setEncoding("latin1"), signal });

  child.stdin.on("error", () => lines.close());

  try {
    const commands = script.filter(Boolean);
    let data = "";
    let isRepeated = false;

    // The greeting and each answer call for the next command. An option that is refused is no loss.
    for await (const line of lines) {
      if (line.startsWith("D ")) data += line.slice(2);
      if (line.startsWith("S PIN_REPEATED")) isRepeated = true;
      if (!/^(OK|ERR)\b/.test(line)) continue;

      const command = commands.shift();
      if (command) child.stdin.write(`${command}\n`);
      else if (line.startsWith("OK")) return { data: fromPercentEscaped(data), isRepeated };
      else if (CANCELLED.includes(Number.parseInt(line.slice(4), 10) & 0xffff)) return "declined";
      else break;
    }

    signal.throwIfAborted();
    return "failed";
  } finally {
    // An interrupt lets a curses pinentry put its terminal back; one that hangs is then killed.
    child.stdin.end();
    if (signal.aborted) child.kill("SIGINT");
    setTimeout(() => child.kill("SIGKILL"), KILL_DELAY).unref();
  }
}
