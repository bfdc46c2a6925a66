import { describeLimit, LIMITS } from "../../../proto/limits.js";
import { printable } from "../../../proto/text.js";
import {
  asBuffer,
  concat,
  fromLatin1,
  fromPercentEscaped,
  toLatin1,
  toText,
} from "../../pgp/bytes/octets.js";
import type { Guest } from "../guest.js";
import { AssuanError } from "./errors.js";

// The server's side of Assuan, GnuPG's line protocol. A line is held as Latin-1: one character a byte.

export const LONGEST_LINE = 1000;
/** Escaping can treble a byte. */
const DATA_A_LINE = 330;
const NEWLINE = 0x0a;

export interface Request {
  /** In upper case. */
  command: string;
  /** All that follows the command. */
  rest: string;
  /** Those that lead `rest`, by name. One with no value has an empty one. */
  options: Map<string, string>;
  operands: string[];
}

export function parseRequest(line: string): Request {
  const [, command = "", rest = ""] = /^([^ \t]*)[ \t]*(.*)$/s.exec(line) ?? [];
  const operands = rest.split(/[ \t]+/).filter(Boolean);
  const options = new Map<string, string>();

  while (operands[0]?.startsWith("--")) {
    const [name = "", ...value] = (operands.shift() as string).slice(2).split("=");
    if (name === "") break;
    options.set(name, value.join("="));
  }
  return { command: command.toUpperCase(), rest, options, operands };
}

/** An operand in which `+` stands for a space, as one line of text. */
export function textOf(operand: string): string {
  const text = toText(fromPercentEscaped(operand.replaceAll("+", " ")));
  return printable(text.replace(/\s+/g, " ").trim());
}

export class Assuan {
  readonly #guest: Pick<Guest, "input" | "write">;

  constructor(guest: Pick<Guest, "input" | "write">) {
    this.#guest = guest;
  }

  /** The next line that is not blank or a comment; undefined at the end. One that is too long is skipped, and thrown. */
  async readLine(): Promise<string | undefined> {
    const { input } = this.#guest;
    let line = "";

    for (let chunk = await input.next(); chunk; chunk = await input.next()) {
      const end = asBuffer(chunk).indexOf(NEWLINE);
      line = (line + toLatin1(end < 0 ? chunk : chunk.subarray(0, end))).slice(0, LONGEST_LINE + 2);
      if (end < 0) continue;

      input.unread(chunk.subarray(end + 1));
      if (line.length > LONGEST_LINE + 1)
        throw new AssuanError("lineTooLong", `a line holds ${LONGEST_LINE} bytes`);

      line = line.replace(/\r$/, "");
      if (line !== "" && !line.startsWith("#")) return line;
      line = "";
    }
    return undefined;
  }

  /** Whatever the text holds, it stays one line. */
  send(text: string): Promise<void> {
    return this.#guest.write(concat(Buffer.from(printable(text)).subarray(0, LONGEST_LINE - 1), NEWLINE));
  }

  async sendData(data: Uint8Array | string): Promise<void> {
    const text = typeof data === "string" ? data : toLatin1(data);

    for (let at = 0; at < text.length; at += DATA_A_LINE) {
      const escaped = text.slice(at, at + DATA_A_LINE).replace(/[%\r\n]/g, encodeURIComponent);
      await this.#guest.write(fromLatin1(`D ${escaped}\n`));
    }
  }

  /** Asks the client for data. Too much is read to its end all the same, so that the two stay in step. */
  async inquire(keyword: string): Promise<Uint8Array> {
    const most = LIMITS.assuanData.value;
    const pieces: Uint8Array[] = [];
    let size = 0;

    await this.send(`S INQUIRE_MAXLEN ${most}`);
    await this.send(`INQUIRE ${keyword}`);

    let line = await this.readLine();
    for (; line !== undefined && /^D( |$)/i.test(line); line = await this.readLine()) {
      const piece = fromPercentEscaped(line.slice(2));

      size += piece.length;
      if (size <= most && piece.length > 0) pieces.push(piece);
    }

    const { command } = parseRequest(line ?? "CAN");
    if (command === "CAN") throw new AssuanError("inquiryCancelled", "the inquiry was cancelled");
    if (command !== "END") throw new AssuanError("unexpectedCommand", "an inquiry takes only D, END and CAN");
    if (size > most) throw new AssuanError("tooMuchData", `an inquiry holds ${describeLimit("assuanData")}`);
    return Buffer.concat(pieces);
  }
}
