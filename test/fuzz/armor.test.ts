import fc from "fast-check";
import { expect } from "vitest";
import { readBlocks } from "../../daemon/pgp/armor/blocks.js";
import { signableText, writeCleartext } from "../../daemon/pgp/armor/cleartext.js";
import { armored } from "../../daemon/pgp/armor/write.js";
import { toLatin1 } from "../../daemon/pgp/bytes/octets.js";
import { collect } from "../../daemon/pgp/bytes/reader.js";
import { inPieces, KiB } from "../support/data.js";
import { bytes, damage, outcome, pieceSize, property } from "./fuzzing.js";

const SIGNATURE_LINE = "-----BEGIN PGP SIGNATURE-----";
const WORDS = [
  ...[
    "\n",
    "\r\n",
    "\r",
    " ",
    "\t",
    "-",
    "- ",
    "\n- ",
    "=",
    "\\n",
    "\\",
    "> ",
    ": ",
    "\xc2\xa0",
    "\xef\xbb\xbf",
  ],
  ...[
    "From ",
    "\nHash: SHA256",
    "\nComment: a",
    "-----BEGIN",
    "-----BEGIN PGP MESSAGE-----",
    `\n${SIGNATURE_LINE}`,
  ],
  ...["-----END PGP MESSAGE-----", "-----BEGIN PGP SIGNED MESSAGE-----\n\n"],
];

const read = async (chunks) => toLatin1(await collect(chunks));

async function blocksIn(pieces) {
  const blocks = [];

  for await (const { kind, text, packets, signatures } of readBlocks(pieces))
    blocks.push({
      kind,
      content: await read(text ?? packets),
      signatures: signatures && (await read(signatures)),
    });
  return blocks;
}

/**
 * The readers look far ahead at the start of a block, which joins the pieces of a short one again. So this puts a long
 * line after the headers, and cuts what follows it.
 */
function cutAfterLongLine(file, length, size) {
  const body = file.indexOf("\n\n") + 2;
  const start = Buffer.concat([file.subarray(0, body), Buffer.alloc(length, "A"), Buffer.from("\n")]);

  return [start, ...inPieces(file.subarray(body), size)];
}

/** Gives the blocks or the error, which must not depend on the cuts. */
async function readEitherWay(pieces) {
  const whole = await outcome(() => blocksIn([Buffer.concat(pieces)]));

  expect(await outcome(() => blocksIn(pieces))).toEqual(whole);
  return whole;
}

// Armor

const packets = bytes(200).map((data) => Buffer.concat([Buffer.of(0xcb), Buffer.alloc(48, 0x62), data]));
const armorOptions = fc.record({
  checksum: fc.boolean(),
  comment: fc.constantFrom(undefined, "made for a test"),
});

const PASTINGS = [
  (text) => text,
  (text) => text.trimEnd(),
  (text) => text.replaceAll("\n", "\r\n"),
  (text) => text.replaceAll("\n", "\r"),
  (text) => text.replaceAll("\n", "  \n"),
  (text) => text.replaceAll("\n", "\n\n"),
  (text) => text.replaceAll("\n\n", "\n"),
  (text) => text.replaceAll("\n", "\\n"),
  (text) => text.replaceAll("\n", " "),
  (text) => text.replaceAll(" ", "\u00a0"),
  (text) => text.replace(/^/gm, "> "),
  (text) => `Here it is:\n${text}\nYours, Ada`,
];
const SAVINGS = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\ufeff${text}`),
  (text) => Buffer.from(text, "utf16le"),
  (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
];

property(
  "armor gives its bytes back however it was pasted, saved and cut",
  [packets, armorOptions, fc.constantFrom(...PASTINGS), fc.constantFrom(...SAVINGS), pieceSize],
  async (data, options, paste, save, size) => {
    const file = save(paste(await read(armored("MESSAGE", [data], options))));
    const blocks = (await blocksIn(inPieces(file, size))).filter(({ kind }) => kind !== "text");

    expect(blocks).toEqual([{ kind: "packets", content: toLatin1(data) }]);
  },
);

property(
  "damaged armor gives the same blocks, or the same error, wherever it is cut",
  [packets, armorOptions, damage(WORDS), pieceSize],
  async (data, options, change, size) => {
    const block = await collect(armored("MESSAGE", [data], options));
    const file = change(Buffer.concat([block, Buffer.from("between\n"), block]));

    await readEitherWay([...inPieces(file, size)]);
    await readEitherWay(cutAfterLongLine(file, 32 * KiB, size));
  },
);

// Cleartext

const text = fc
  .array(fc.oneof(fc.constantFrom(...WORDS), bytes(6).map(toLatin1)), { maxLength: 12 })
  .map((words) => words.join(""));

/** What a signature covers, by RFC 9580 section 7.2, with LF between the lines. */
const trimmed = (lines) => lines.map((line) => line.replace(/[ \t\r]+$/, "")).join("\n");

async function clearsigned(original, size) {
  const signable = signableText(inPieces(Buffer.from(original, "latin1"), size));
  const signature = armored("SIGNATURE", [Buffer.from("signature")], { checksum: true });

  return Buffer.concat([await collect(writeCleartext(signable, ["SHA256"])), await collect(signature)]);
}

property(
  "any text comes back from a cleartext message as it was signed",
  [text, fc.integer({ min: 1, max: 20 })],
  async (original, size) => {
    const file = await clearsigned(original, size);
    const content = trimmed(original.split("\n")).replace(/\n$/, "");

    const [short] = await blocksIn(inPieces(file, size));
    const [long] = await blocksIn(cutAfterLongLine(file, 4 * KiB, size));

    expect(short).toEqual({ kind: "cleartext", content, signatures: "signature" });
    expect(long).toEqual({ ...short, content: `${"A".repeat(4 * KiB)}\n${content}` });
  },
);

property(
  "the text of a damaged cleartext message is every line from its blank line to its signature, under Hash headers alone",
  [text, damage(WORDS), pieceSize],
  async (original, change, size) => {
    const file = change(await clearsigned(original, 1000));
    const whole = await readEitherWay([...inPieces(file, size)]);

    await readEitherWay(cutAfterLongLine(file, 4 * KiB, size));
    if (whole.value?.[0].kind !== "cleartext") return;

    const [, ...lines] = toLatin1(file).split(`\n${SIGNATURE_LINE}`)[0].split("\n");
    const blank = lines.findIndex((line) => /^[ \t]*\r?$/.test(line));

    for (const header of lines.slice(0, blank)) expect(header).toMatch(/^Hash: [\w\s,-]+$/);
    expect(whole.value[0].content).toBe(
      trimmed(lines.slice(blank + 1).map((line) => line.replace(/^- /, ""))),
    );
  },
);
