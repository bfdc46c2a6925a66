import fc from "fast-check";
import { expect, test } from "vitest";
import { readDraft } from "../daemon/mail/draft.js";
import { joinMultipart, parseEntity, splitMultipart } from "../daemon/mail/entity.js";
import { outlineMail } from "../daemon/mail/outline.js";
import { KeywardError } from "../proto/errors.js";

const runs = { numRuns: Number(process.env.FUZZ_RUNS ?? 150) };
const bytes = (text) => Buffer.from(text, "latin1");
const outline = (data) =>
  outlineMail({ data, depth: 0, parts: 0, isWholeMail: true, contents: true, inline: true });
const prepare = (data) => readDraft({ data, protectHeaders: true, hideSubject: false, keepBcc: false });
const made = (...pieces) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 40, size: "max" }).map((all) => all.join(""));

test("a multipart is cut into exactly the parts that it was made of", () => {
  const part = made("\r\n", "\n", " ", "x", "\n--bx", "x--b", "\n--b--x", "\xff");

  fc.assert(
    fc.property(fc.array(part, { minLength: 1 }), (parts) => {
      const entity = parseEntity(
        `Content-Type: multipart/mixed; boundary=b\r\n\r\n${joinMultipart("b", parts)}`,
      );
      expect(splitMultipart(entity)).toEqual(parts);
    }),
    runs,
  );
});

test("any body is made safe to sign, and decodes to what it was", async () => {
  const body = made(
    "\n",
    " ",
    "\t",
    "=",
    "=41",
    "From ",
    "-",
    ".",
    "\xe9",
    "\rx",
    "x".repeat(71),
    "y".repeat(990),
  );
  const type = fc.constantFrom(
    "text/x-any\nContent-Transfer-Encoding: 8bit",
    "image/x-any\nContent-Transfer-Encoding: binary",
  );

  await fc.assert(
    fc.asyncProperty(type, body, async (header, text) => {
      const { payload } = await prepare(bytes(`Content-Type: ${header}\n\n${text}`));
      const [{ content }] = (await outline(payload)).pieces;
      const decoded = Buffer.from(content.data).toString("latin1");

      expect(Buffer.from(payload).toString("latin1")).not.toMatch(
        /[^\t\r\n -~]|\r(?!\n)|(?<!\r)\n|[ \t]$|^From |.{999}/m,
      );
      expect(decoded.replaceAll("\r\n", "\n")).toBe(text);
    }),
    runs,
  );
});

test("any jumble of MIME gives a result or a typed error", async () => {
  const jumble = made(
    ...["\n", "\r\n", " ", '"', "\\", ";", "\0", "\xff", "=", "=?x?B?", "?=", "<", "@", ",", "(", ":"],
    ...["\n--b\n", "\n--b--\n", "; boundary=b\n", "; charset=", "; name*=", "\nFrom: ", "\nSubject: "],
    ...["mixed", "signed", "encrypted", "digest"].map(
      (type) => `Content-Type: multipart/${type}; boundary=b\n`,
    ),
    ...[
      "text/plain",
      "text/html",
      "message/rfc822",
      "application/pgp-signature",
      "application/pgp-encrypted",
    ].map((type) => `Content-Type: ${type}`),
    ...["base64", "quoted-printable"].map((name) => `Content-Transfer-Encoding: ${name}\n`),
    ...["\n-----BEGIN PGP MESSAGE-----\n", "\n-----END PGP MESSAGE-----", "\nAutocrypt: addr=", "keydata="],
  );

  await fc.assert(
    fc.asyncProperty(jumble, async (text) => {
      for (const parse of [outline, prepare]) {
        const outcome = await parse(bytes(`To: a@b\n${text}`)).catch((error) => error);
        if (outcome instanceof Error) expect(outcome).toBeInstanceOf(KeywardError);
        else expect(outcome.from).toBeInstanceOf(Array);
      }
    }),
    runs,
  );
});
