import fc from "fast-check";
import { expect } from "vitest";
import { UsageError } from "../../client/cli/command.js";
import { actionOf } from "../../client/gpg/actions.js";
import { Arguments } from "../../client/gpg/arguments.js";
import { COMMANDS, IGNORED, OPTIONS } from "../../client/gpg/options.js";
import { colonRecord, plainLine, statusLine } from "../../client/gpg/writer.js";
import { readNotations } from "../../daemon/pgp/packets/subpackets.js";
import { property } from "./fuzzing.js";

const NAMES = [...Object.keys({ ...COMMANDS, ...OPTIONS }), ...IGNORED, "constructor", "__proto__"];

const word = fc.oneof(
  fc.tuple(fc.constantFrom(...NAMES), fc.nat(30)).map(([name, end]) => `--${name.slice(0, end)}`),
  fc.string(),
  fc.string({ unit: "binary" }).map((text) => `-${text}`),
);

property(
  "any command line is either understood or refused as wrong usage",
  [fc.array(word, { maxLength: 5 })],
  async (argv) => {
    let args;
    try {
      args = new Arguments(argv);
      actionOf(args);
    } catch (error) {
      return error instanceof UsageError;
    }
    expect(args.operands).toEqual(argv.slice(argv.length - args.operands.length));
  },
);

const hostile = fc
  .array(
    fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom("\n", "[GNUPG:] ", "gpg: ", "%0A", "\\x3a", ":")),
  )
  .map((parts) => parts.join(""));
const fromHex = (text) => decodeURIComponent(text.replaceAll("%", "%25").replaceAll("\\x", "%"));

property("any text stays in its line and field, and can be read back", [hostile], async (text) => {
  const [sentence, word] = [statusLine("A", [text]), statusLine("A", [Buffer.from(text)])].map((line) =>
    line.slice("[GNUPG:] A ".length),
  );
  const fields = colonRecord(["uid", text, ""]).split(":");

  for (const written of [sentence, word, fields[1], plainLine(text)])
    expect(written).not.toMatch(/[\p{Cc}\u2028]|\[GNUPG:\]|gpg: /u);
  expect([decodeURIComponent(sentence), decodeURIComponent(word), fromHex(fields[1])]).toEqual([
    text,
    text,
    text,
  ]);
  expect([fields.length, word.includes(" ")]).toEqual([3, false]);
});

const notationHeader = fc
  .tuple(fc.nat(255), fc.nat(4), fc.nat(4))
  .map(([flags, name, value]) => [flags, 0, 0, 0, 0, name, 0, value]);

property(
  "a notation is read whole or not at all",
  [notationHeader, fc.uint8Array({ maxLength: 6 }), fc.nat(16)],
  async (start, rest, end) => {
    const body = Uint8Array.from([...start, ...rest].slice(0, end));
    const values = readNotations([{ type: 20, critical: false, body }]).map(({ value }) => value);

    expect(values).toEqual(body.length === 8 + start[5] + start[7] ? [body.slice(8 + start[5])] : []);
  },
);
