import { printable } from "../../proto/text.js";
import { checkOpen, writeAll } from "./descriptors.js";

/** Text is written as it reads, spaces and all, so it comes last. Bytes make one word. */
type StatusField = string | number | Uint8Array;
export type ColonField = string | number | null | undefined;

const STDOUT = 1;
const STDERR = 2;

/** The colon of a prefix that some programs look for anywhere in a line. */
const PREFIX_COLON = /(?<=\[GNUPG|gpg):/g;

/**
 * The only way out for status lines, colon records and messages. Programs read all three from one descriptor,
 * so whatever is given here stays inside its own line and field, and cannot look like the start of another.
 */
export class Writer {
  readonly #statusFd: number | undefined;
  readonly #logFd: number;

  constructor({ statusFd, logFd = STDERR }: { statusFd?: number; logFd?: number } = {}) {
    checkOpen(logFd);
    if (statusFd !== undefined) checkOpen(statusFd);

    this.#statusFd = statusFd;
    this.#logFd = logFd;
  }

  get hasStatus(): boolean {
    return this.#statusFd !== undefined;
  }

  status(keyword: string, ...fields: StatusField[]): void {
    if (this.#statusFd !== undefined) write(this.#statusFd, [statusLine(keyword, fields)]);
  }

  log(...lines: string[]): void {
    write(
      this.#logFd,
      lines.map((line) => `gpg: ${plainLine(line)}`),
    );
  }

  print(lines: string[]): void {
    write(STDOUT, lines.map(plainLine));
  }

  records(records: ColonField[][]): void {
    write(STDOUT, records.map(colonRecord));
  }
}

function write(fd: number, lines: string[]): void {
  writeAll(fd, Buffer.from(lines.map((line) => `${line}\n`).join("")));
}

export function plainLine(text: string): string {
  return printable(text).replace(PREFIX_COLON, "\\x3a");
}

export function statusLine(keyword: string, fields: StatusField[]): string {
  const words = fields.map((field) =>
    field instanceof Uint8Array
      ? Buffer.from(field)
          .toString("latin1")
          .replace(/[^!-$&-~]/g, (byte) => escaped(Buffer.from(byte, "latin1"), "%").toUpperCase())
      : escapeText(String(field), "%", (bytes) => escaped(bytes, "%").toUpperCase()),
  );
  return `[GNUPG:] ${[keyword, ...words].join(" ").replace(PREFIX_COLON, "%3A")}`;
}

export function colonRecord(fields: ColonField[]): string {
  return fields
    .map((field) => escapeText(String(field ?? ""), ":\\", (bytes) => escaped(bytes, "\\x")))
    .join(":");
}

function escapeText(text: string, reserved: string, spell: (bytes: Buffer) => string): string {
  return text.replace(/[^\w ]/gu, (character) =>
    reserved.includes(character) || printable(character) !== character
      ? spell(Buffer.from(character))
      : character,
  );
}

function escaped(bytes: Buffer, mark: string): string {
  return bytes.toString("hex").replace(/../g, (hex) => mark + hex);
}
