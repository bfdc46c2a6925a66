import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { codeOf, inPieces, noise } from "./support/data.js";
import { sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
const plain = noise(700);
let agent, key, message, signature, cleartext, certificate;

beforeAll(async () => {
  agent = await box.connect();
  key = await agent.keys.generate({ userId: "Ada" });

  const encode = async (params) =>
    (await agent.encode({ data: plain, armor: true, ...params })).data.toString();
  message = await encode({
    to: ["Ada"],
    comment: `see https://example.org/ for ${key.fingerprint.toLowerCase()}`,
  });
  signature = await encode({ detached: true });
  cleartext = await encode({ clearsign: true, data: "Pay Ada.\n  Indented.\n" });
  certificate = (await agent.keys.export({ armor: true })).data.toString();
});

const eachLine = (change) => (text) => text.trimEnd().split("\n").map(change).join("\n");
const utf16 = (text) => Buffer.from(text.replaceAll("\n", "\r\n"), "utf16le");

const ENCODINGS = {
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  "a byte-order mark": (text) => `\ufeff${text}`,
  "UTF-16 from PowerShell": (text) => utf16(`\ufeff${text}`),
  "UTF-16 with no mark": utf16,
  "big-endian UTF-16": (text) => utf16(`\ufeff${text}`).swap16(),
  "no final line end": (text) => text.trimEnd(),
  "trailing spaces": eachLine((line) => `${line} \t`),
  "prose round it": (text) =>
    `Élan: see below -- and -----BEGIN PGP is how it starts.\n\n${text}\n-- \nAda\n`,
  "no checksum": (text) => text.replace(/\n=....\n/, "\n"),
};

const MANGLINGS = {
  CR: (text) => text.replaceAll("\n", "\r"),
  "an indent": eachLine((line) => `    ${line}`),
  "quote marks": eachLine((line) => `> > ${line}`),
  "no-break spaces": eachLine((line) => `\u00a0\u00a0${line}\u00a0`),
  "no-break spaces in Latin-1": (text) => Buffer.from(eachLine((line) => `${line}\u00a0`)(text), "latin1"),
  "no-break spaces for the spaces in its markers": (text) => text.replaceAll(" ", "\u00a0"),
  "doubled line ends": (text) => text.replaceAll("\n", "\n\n"),
  "no blank line": (text) => text.replace("\n\n", "\n"),
  "spaces for line breaks": (text) => text.replaceAll("\n", " "),
  "one space for each run of line breaks": (text) => text.replace(/\n+/g, " "),
  "a literal \\n for each line break": (text) => JSON.stringify(text),
  "a literal \\r\\n, twice escaped": (text) => JSON.stringify(JSON.stringify(text.replaceAll("\n", "\r\n"))),
};

describe("armor gives the same result as clean text", () => {
  test.for(Object.entries({ ...ENCODINGS, ...MANGLINGS }))("with %s", async ([, change]) => {
    expect((await agent.decode({ data: change(message) })).data).toEqual(plain);
    expect((await agent.decode({ data: plain, signature: change(signature) })).signatures).toMatchObject([
      { status: "good" },
    ]);
    expect(await agent.keys.import({ data: change(certificate + certificate) })).toMatchObject({
      keys: [{ status: "unchanged" }],
      skipped: [],
    });
  });

  test("wherever a stream of it is cut", async () => {
    const changes = fc.constantFrom(...Object.values({ ...ENCODINGS, ...MANGLINGS }));

    await fc.assert(
      fc.asyncProperty(changes, fc.integer({ min: 1, max: 90 }), async (change, size) => {
        expect(
          (await agent.decode({}, { input: inPieces(Buffer.from(change(message)), size) })).data,
        ).toEqual(plain);
      }),
    );
  });

  test("unless it is cut short or ambiguous, which the error says", async () => {
    await expect(agent.decode({ data: `${message.slice(0, 400)}\n\nSent from my phone` })).rejects.toThrow(
      /cut short.*END PGP MESSAGE/,
    );
    await expect(agent.decode({ data: message.replaceAll("\n", "") })).rejects.toThrow(/ambiguous/);
  });
});

describe("signed cleartext", () => {
  test.for(Object.entries(ENCODINGS))(
    "verifies with %s, which changes nothing that is signed",
    async ([, change]) => {
      const { data } = await agent.decode({ data: change(cleartext), requireSignature: true });
      expect(data.toString()).toBe("Pay Ada.\n  Indented.\n");
    },
  );

  test.for(Object.entries(MANGLINGS))("is never repaired into verifying with %s", async ([, change]) => {
    expect(["CORRUPT_DATA", "BAD_SIGNATURE"]).toContain(
      await codeOf(agent.decode({ data: change(cleartext), requireSignature: true })),
    );
  });
});
