import fc from "fast-check";
import PostalMime from "postal-mime";
import { expect } from "vitest";
import { readDraft } from "../../daemon/mail/draft.js";
import { fromBase64, fromQuotedPrintable } from "../../daemon/mail/encodings.js";
import { joinMultipart, parseEntity, splitMultipart } from "../../daemon/mail/entity.js";
import { outlineMail } from "../../daemon/mail/outline.js";
import { outcome, property } from "./fuzzing.js";

const bytes = (text) => Buffer.from(text, "latin1");
const outline = (data) =>
  outlineMail({ data, depth: 0, parts: 0, isWholeMail: true, contents: true, inline: true });
const prepare = (data) => readDraft({ data, protectHeaders: true, hideSubject: false, keepBcc: false });
const made = (...pieces) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 40, size: "max" }).map((all) => all.join(""));

const part = made("\r\n", "\n", " ", "x", "\n--bx", "x--b", "\n--b--x", "\xff");

property(
  "a multipart is cut into exactly the parts that it was made of",
  [fc.constantFrom("", "\r\n", "--bx\r\n"), fc.array(part, { minLength: 1 })],
  async (preamble, parts) => {
    const header = "Content-Type: multipart/mixed; boundary=b\r\n\r\n";
    expect(splitMultipart(parseEntity(header + preamble + joinMultipart("b", parts)))).toEqual(parts);
  },
);

const body = made(
  ...["\n", " ", "\t", "=", "=41", "From ", "-", ".", "\xe9", "\rx"],
  "x".repeat(71),
  "y".repeat(990),
);
const type = fc.constantFrom(
  "text/x-any\nContent-Transfer-Encoding: 8bit",
  "image/x-any\nContent-Transfer-Encoding: binary",
);

property("any body is made safe to sign, and decodes to what it was", [type, body], async (header, text) => {
  const { payload } = await prepare(bytes(`Content-Type: ${header}\n\n${text}`));
  const [{ content }] = (await outline(payload)).pieces;
  const decoded = Buffer.from(content.data).toString("latin1");

  expect(Buffer.from(payload).toString("latin1")).not.toMatch(
    /[^\t\r\n -~]|\r(?!\n)|(?<!\r)\n|[ \t]$|^From |.{999}/m,
  );
  expect(decoded.replaceAll("\r\n", "\n")).toBe(text);
});

property(
  "base64 is read however it is padded and broken into lines",
  [fc.array(fc.uint8Array()), fc.constantFrom("", "\n", " \r\n")],
  async (runs, gap) => {
    const text = runs.map((run) =>
      Buffer.from(run)
        .toString("base64")
        .replace(/.{1,7}/g, `$&${gap}`),
    );
    expect(fromBase64(text.join(""))).toBe(Buffer.concat(runs).toString("latin1"));
  },
);

property(
  "quoted-printable, however careless, is read as postal-mime reads it",
  [made("\n", "\r\n", " ", "\t", "=", "=4", "=e9", "=3D", "1", "x", "\xff")],
  async (lines) => {
    const text = `${lines}x\n`;
    const header = "Content-Type: image/png\nContent-Transfer-Encoding: quoted-printable\n\n";
    const [{ content }] = (await PostalMime.parse(bytes(header + text))).attachments;

    expect(fromQuotedPrintable(text)).toBe(Buffer.from(content).toString("latin1"));
  },
);

const MULTIPARTS = ["mixed", "signed", "encrypted", "digest"];
const TYPES = [
  "text/plain",
  "text/html",
  "message/rfc822",
  "application/pgp-signature",
  "application/pgp-encrypted",
];

const jumble = made(
  ...["\n", "\n\n", "\r\n", " ", '"', "\\", ";", "\0", "\xff", "=", "=?x?B?", "?=", "<", "@", ",", "(", ":"],
  ...["\n--b\n", "\n--b--\n", "; boundary=b\n", "; charset=", "; name*=", "\nFrom: ", "\nSubject: "],
  ...MULTIPARTS.map((name) => `Content-Type: multipart/${name}; boundary=b\n`),
  ...TYPES.map((name) => `Content-Type: ${name}`),
  ...["base64", "quoted-printable"].map((name) => `Content-Transfer-Encoding: ${name}\n`),
  ...["\n-----BEGIN PGP MESSAGE-----\n", "\n-----END PGP MESSAGE-----", "\nAutocrypt: addr=", "keydata="],
);
const header = fc.oneof(
  jumble.map((text) => `To: a@b ${text.replace(/\n+/g, "\n ")}`),
  fc.constantFrom(...MULTIPARTS).map((name) => `Content-Type: multipart/${name}; boundary=b`),
);

property(
  "any jumble of MIME gives a result or a typed error",
  [header, fc.constantFrom("\n", "\n\n", "\n\n--b\n"), jumble],
  async (...texts) => {
    for (const parse of [outline, prepare]) {
      const { value, code } = await outcome(() => parse(bytes(texts.join(""))));
      if (!code) expect(value.from).toBeInstanceOf(Array);
    }
  },
);
