import { existsSync, readdirSync, statSync, symlinkSync } from "node:fs";
import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { splitPackets } from "../daemon/pgp/packets/framing.js";
import {
  bytes,
  codeOf,
  flipped,
  inPieces,
  KiB,
  literalPacket,
  MiB,
  noise,
  packet,
  packetsOf,
  sha256,
  zip,
} from "./support/data.js";
import { run } from "./support/process.js";
import { KEYWARD, sandbox, sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
let agent, ada, bea;

beforeAll(async () => {
  agent = await box.connect();
  ada = await agent.keys.generate({ userId: "Ada <ada@example.org>" });
  bea = await agent.keys.generate({ userId: "Bea <bea@example.org>", version: 6 });
  await agent.keys.generate({ userId: "Rex", algorithm: "rsa2048" });
});

const encode = async (params) => (await agent.encode({ data: "hello", ...params })).data;

/** Decodes to a stream, and says how much got out whether or not the call succeeded. */
async function streamed(data, params = {}) {
  const pieces = [];
  const code = await codeOf(
    agent.decode(params, { input: inPieces(data, 100_000), output: (chunk) => pieces.push(chunk) }),
  );
  return { code, released: Buffer.concat(pieces) };
}

describe("encode", () => {
  test("writes SEIPDv2 only when every recipient announces it", async () => {
    const modeFor = async (params) => {
      const events = [];
      await agent.encode({ data: "x", ...params }, { onEvent: (event) => events.push(event) });
      return events.find(({ type }) => type === "cipher").mode;
    };

    expect(await modeFor({ to: ["Bea"] })).toBe("ocb");
    expect(await modeFor({ to: ["Bea", "Ada"] })).toBe("cfb-mdc");
    expect(await modeFor({ password: "pw" })).toBe("cfb-mdc");
    expect(await codeOf(modeFor({ to: ["Bea", "Ada"], aead: "ocb" }))).toBe("KEY_UNUSABLE");
  });

  test.for([{}, { clearsign: true }, { to: ["Rex"], compression: "zlib" }])(
    "signs with several keys in the form %j",
    async (form) => {
      const { signatures } = await agent.decode({ data: await encode({ signers: ["Ada", "Bea"], ...form }) });

      expect(signatures.map(({ status, fingerprint }) => `${status} ${fingerprint}`).sort()).toEqual(
        [`good ${ada.fingerprint}`, `good ${bea.fingerprint}`].sort(),
      );
    },
  );

  test("encrypts to a filter's result", async () => {
    const { sections } = await agent.decode({
      data: await encode({ toFilter: { email: { contains: "example.org" } } }),
    });
    expect(sections[0].recipients.map(({ fingerprint }) => fingerprint)).toEqual([
      ada.fingerprint,
      bea.fingerprint,
    ]);
  });

  test("asks who the message is for, when that is left out or ambiguous", async () => {
    const asked = [];
    const onRecipients = (question) => asked.push(question) && [bea.fingerprint];

    await agent.encode({ data: "x" }, { onRecipients });
    await agent.encode({ data: "x", to: ["example.org"] }, { onRecipients });
    expect(asked).toMatchObject([{ spec: null }, { spec: "example.org", candidates: { length: 2 } }]);
  });

  test.for([
    [{}, "INVALID_PARAMS"],
    [{ to: [], signers: ["Ada"] }, "INVALID_PARAMS"],
    [{ to: ["Ada"], clearsign: true }, "INVALID_PARAMS"],
    [{ password: "" }, "INVALID_PARAMS"],
    [{ to: ["Ada"], armor: true, comment: "two\nlines" }, "INVALID_PARAMS"],
    [{ to: ["Ada"], inputFile: "/also" }, "INVALID_PARAMS"],
    [{ to: ["Ada", "nobody"] }, "KEY_NOT_FOUND"],
    [{ to: ["da@example.org"] }, "KEY_NOT_FOUND"],
    [{ to: ["example.org"] }, "AMBIGUOUS_KEY"],
    [{ sign: true }, "AMBIGUOUS_KEY"],
  ])("refuses %j", async ([params, code]) => {
    expect(await codeOf(encode(params))).toBe(code);
  });

  test("appends whole blocks, even from calls at the same time, and can discard", async () => {
    const outputFile = box.path("journal.asc");
    const entries = [1, 2, 3, 4, 5, 6].map((seed) => noise(MiB, seed));
    await Promise.all(
      entries.map((data) => agent.encode({ data, to: ["Ada"], armor: true, outputFile, append: true })),
    );

    const { data, sections } = await agent.decode({ inputFile: outputFile });
    expect(
      sections.map(({ offset, length }) => sha256(data.subarray(offset, offset + length))).sort(),
    ).toEqual(entries.map(sha256).sort());
    expect(await agent.decode({ inputFile: outputFile, discard: true })).toMatchObject({
      data: { length: 0 },
      encrypted: true,
    });
  });

  test("any text comes back from a cleartext signature as it was signed, however it is cut", async () => {
    const texts = fc.array(
      fc.constantFrom("a", "-", "- ", "From ", " ", "\t", "\n", "\r\n", "é", "-----BEGIN PGP SIGNATURE-----"),
      { maxLength: 12 },
    );

    await fc.assert(
      fc.asyncProperty(texts, fc.integer({ min: 1, max: 9 }), async (parts, size) => {
        const text = parts.join("");
        const { data } = await agent.encode(
          { clearsign: true, signers: ["Ada"] },
          { input: inPieces(Buffer.from(text), size) },
        );
        const result = await agent.decode({ requireSignature: true }, { input: inPieces(data, size * 7) });

        const signed = text.replace(/[ \t\r]+$/gm, "").replace(/\n$/, "");
        expect(result.data.toString()).toBe(signed && `${signed}\n`);
      }),
    );
  });

  test("a line of several megabytes is signed whole", async () => {
    const signed = await encode({ data: `${"x".repeat(3 * MiB)}y\n`, clearsign: true, signers: ["Ada"] });

    expect((await agent.decode({ data: signed })).data).toHaveLength(3 * MiB + 2);
    expect(await codeOf(agent.decode({ data: signed.toString().replace("xy\n", "xz\n") }))).toBe(
      "BAD_SIGNATURE",
    );
  });
});

describe("damaged input", () => {
  test.for([{ to: ["Ada"] }, { to: ["Bea"] }, { to: ["Ada"], signers: ["Ada"], compression: "zip" }])(
    "never gives other plaintext or an untyped error, at any byte of a message made with %j",
    async (params) => {
      const message = await encode(params);
      const typed = [
        "CORRUPT_DATA",
        "TRUNCATED_DATA",
        "NOT_OPENPGP",
        "NO_SECRET_KEY",
        "UNSUPPORTED",
        "LIMIT_EXCEEDED",
      ];

      for (let at = 0; at < message.length; at++) {
        expect(typed).toContain(await codeOf(agent.decode({ data: message.subarray(0, at) })));

        const outcome = await agent.decode({ data: flipped(message, at) }).then(
          ({ data }) => String(data),
          ({ code }) => code,
        );
        expect([...typed, "hello"], `byte ${at}`).toContain(outcome);
      }
    },
  );

  test("has a code for each cause, and a next step", async () => {
    const message = await encode({ to: ["Ada"] });
    const armored = await encode({ to: ["Ada"], armor: true });
    const failures = await Promise.all(
      [
        message.subarray(0, -9),
        armored.subarray(0, -40),
        flipped(message, -9),
        "plain words",
        "",
        (await agent.keys.export()).data,
      ].map((data) => agent.decode({ data }).catch((error) => error)),
    );

    expect(failures.map(({ code }) => code)).toEqual([
      "TRUNCATED_DATA",
      "TRUNCATED_DATA",
      "CORRUPT_DATA",
      "NOT_OPENPGP",
      "NOT_OPENPGP",
      "UNEXPECTED_DATA",
    ]);
    for (const { message: text } of failures) expect(text).toMatch(/.+\n.+/);
  });

  test.for([1000, 5 * MiB])(
    "of %i bytes lets no plaintext out of a stream, and leaves no file",
    async (size) => {
      const data = noise(size);
      const out = box.mkdir(`out${size}`);

      for (const [params, code] of [
        [{ to: ["Ada"] }, "CORRUPT_DATA"],
        [{ signers: ["Ada"] }, "BAD_SIGNATURE"],
      ]) {
        const message = await encode({ data, ...params });
        const tampered = flipped(message, Math.floor(size * 0.9));

        const outcome = await streamed(tampered);
        expect([outcome.code, outcome.released.length]).toEqual([code, 0]);
        expect(await codeOf(agent.decode({ data: tampered, outputFile: `${out}/plain` }))).toBe(code);
        expect(sha256((await streamed(message)).released)).toBe(sha256(data));
      }
      expect([readdirSync(out), readdirSync(box.path("home", "scratch"))]).toEqual([[], []]);
    },
  );

  test("under AEAD releases only the chunks that verified, and notices a missing last chunk", async () => {
    const data = noise(12 * MiB);
    const { code, released } = await streamed(flipped(await encode({ data, to: ["Bea"] }), 11 * MiB));

    expect(code).toBe("CORRUPT_DATA");
    expect(released.length).toBeGreaterThan(MiB);
    expect(released.length).toBeLessThan(11 * MiB);
    expect(released.equals(data.subarray(0, released.length))).toBe(true);

    const [envelope, sealed] = [...splitPackets(await encode({ to: ["Bea"] }))];
    const withoutFinalTag = bytes(packet(1, envelope.body), packet(18, sealed.body.subarray(0, -16)));
    expect(await codeOf(agent.decode({ data: withoutFinalTag }))).toBe("CORRUPT_DATA");
  });

  test.for([{ to: ["Rex"] }, { hiddenTo: ["Rex"] }, { hiddenTo: ["Rex"], password: "pw" }])(
    "looks the same whether the session key or the data is wrong, with %j",
    async (params) => {
      const message = await encode(params);
      const observe = async (data) => {
        const events = [];
        const error = await agent.decode({ data }, { onEvent: (event) => events.push(event) }).catch(String);
        return [error, events];
      };

      expect(await observe(flipped(message, 100))).toEqual(await observe(flipped(message, -30)));
    },
  );

  test("on a full disk says so, and leaves the old file as it was", async () => {
    const small = sandbox();
    const limited = [
      "-c",
      'ulimit -f 4096; exec "$@"',
      "sh",
      process.execPath,
      KEYWARD,
      "key",
      "generate",
      "Ada",
      "--no-passphrase",
    ];
    await run("/bin/sh", limited, { env: small.env });
    small.mkdir("out");

    const params = {
      data: noise(9 * MiB),
      to: ["Ada"],
      outputFile: small.write("out/sealed", "the old one"),
    };
    expect(await codeOf((await small.connect()).encode(params))).toBe("DISK_FULL");
    expect([readdirSync(small.path("out")), small.read("out/sealed").toString()]).toEqual([
      ["sealed"],
      "the old one",
    ]);
  });
});

describe("a signature", () => {
  test("that is bad fails the call, unless it is only to be reported", async () => {
    const signature = await encode({ signers: ["Ada"], detached: true });

    expect(await codeOf(agent.decode({ data: "hullo", signature }))).toBe("BAD_SIGNATURE");
    expect(
      (await agent.decode({ data: "hullo", signature, reportBadSignatures: true })).signatures,
    ).toMatchObject([{ status: "bad" }]);
  });

  test("cannot be made to vouch for other data by rearranging packets", async () => {
    const [onePass, literal, signature] = packetsOf(await encode({ signers: ["Ada"] }));
    const forged = literalPacket("forged");

    for (const packets of [
      [onePass, literal, signature, forged],
      [forged, onePass, literal, signature],
      [onePass, literal, forged, signature],
      [onePass, zip(bytes(literal, forged)), signature],
      [zip(bytes(onePass, literal, signature)), forged],
      [literal, signature],
    ]) {
      expect(await codeOf(agent.decode({ data: bytes(...packets) }))).toBe("CORRUPT_DATA");
    }
    expect(await codeOf(agent.decode({ data: bytes(onePass, literal) }))).toBe("TRUNCATED_DATA");
    for (const detached of [bytes(onePass, literal, signature), bytes(signature, literal)])
      expect(await codeOf(agent.decode({ data: "forged", signature: detached }))).toBe("CORRUPT_DATA");
    expect((await agent.decode({ data: bytes(signature, zip(literal)) })).signatures).toMatchObject([
      { status: "good" },
    ]);
  });

  test.for([
    ["Hash: SHA256\n", "Hash: SHA256\nComment: pay Mallory\n"],
    ["Hash: SHA256\n", "Hash: SHA256, pay Mallory\n"],
    ["Hash: SHA256\n", "Hash: SHA256\rpay Mallory\n"],
    ["Hash: SHA256\n\n", "Hash: SHA256\n\fpay Mallory\n\n"],
    ["MESSAGE-----", "MESSAGE----- pay Mallory"],
  ])("in cleartext is refused with text smuggled into its headers (%#)", async ([from, to]) => {
    const signed = (await encode({ signers: ["Ada"], clearsign: true })).toString();
    expect(await codeOf(agent.decode({ data: signed.replace(from, to) }))).toBe("CORRUPT_DATA");
  });

  test("that is the whole input asks for its data", async () => {
    const data = await encode({ signers: ["Ada"], detached: true, armor: true });

    expect(await codeOf((await box.connect()).decode({ data }))).toBe("UNEXPECTED_DATA");
    expect(
      (await (await box.connect()).decode({ data }, { onSignedData: () => "hello" })).signatures,
    ).toMatchObject([{ status: "good" }]);
  });

  test("by a key that is missing is reported, or checked once the key is supplied", async () => {
    const stranger = await sandbox().connect();
    const data = await encode({ signers: ["Ada"] });
    const onMissingKey = async ({ keyIds }) => (await agent.keys.export({ keys: keyIds })).data;

    expect((await stranger.decode({ data })).signatures).toMatchObject([
      { status: "unknown-key", keyId: ada.keyId, fingerprint: null },
    ]);
    expect(await codeOf(stranger.decode({ data, requireSignature: true }))).toBe("NO_GOOD_SIGNATURE");
    expect((await stranger.decode({ data }, { onMissingKey })).signatures).toMatchObject([
      { status: "good", validity: "unknown" },
    ]);
  });
});

describe("decode", () => {
  test("names who a message is for when no key opens it, and goes on if the key is supplied", async () => {
    const stranger = await sandbox().connect();
    const data = await encode({ to: ["Ada"] });
    await stranger.keys.import({ data: (await agent.keys.export({ keys: ["Ada"] })).data });

    await expect(stranger.decode({ data })).rejects.toMatchObject({
      code: "NO_SECRET_KEY",
      message: expect.stringContaining("(Ada <ada@example.org>)"),
    });
    const onMissingKey = async ({ keyIds, secret }) =>
      (await agent.keys.export({ keys: keyIds, secret })).data;
    expect((await stranger.decode({ data }, { onMissingKey })).data.toString()).toBe("hello");
  });

  test("leaves out the text round blocks and says so, or passes it through as unsigned", async () => {
    const signed = await encode({ data: "signed\n", signers: ["Ada"], clearsign: true });
    const data = bytes("Dear all,\n", signed, "P.S. pay Mallory\n");

    const plain = await agent.decode({ data });
    expect([plain.data.toString(), plain.signatures, plain.warnings]).toMatchObject([
      "signed\n",
      [{ status: "good" }],
      [{ code: "text-skipped" }],
    ]);

    const whole = await agent.decode({ data, passThrough: true });
    expect([whole.data.toString(), whole.signatures]).toEqual(["Dear all,\nsigned\nP.S. pay Mallory\n", []]);
    expect(whole.sections).toMatchObject([
      { kind: "text", signatures: [] },
      { offset: 10, length: 7, signatures: [{ status: "good" }] },
      { kind: "text" },
    ]);
  });

  test("claims for several blocks only what holds for all of them", async () => {
    const byAda = await encode({ to: ["Ada"], signers: ["Ada"], armor: true });
    const mixed = { data: bytes(byAda, await encode({ signers: ["Bea"], armor: true })) };

    expect(await agent.decode({ data: bytes(byAda, byAda) })).toMatchObject({
      encrypted: true,
      signatures: { length: 2 },
      warnings: [],
    });
    expect(await agent.decode(mixed)).toMatchObject({
      encrypted: false,
      signatures: [],
      warnings: [{ code: "partly-signed" }, { code: "partly-encrypted" }],
    });
    expect(await codeOf(agent.decode({ ...mixed, requireSignature: true }))).toBe("NO_GOOD_SIGNATURE");
  });

  test("imports the keys that it meets only if asked to", async () => {
    const stranger = await sandbox().connect();
    const data = bytes(
      (await agent.keys.export({ keys: ["Ada"], armor: true })).data,
      await encode({ signers: ["Ada"], armor: true }),
    );
    const events = [];

    expect(await stranger.decode({ data }, { onEvent: (event) => events.push(event) })).toMatchObject({
      imported: null,
      warnings: [{ code: "keys-skipped" }],
    });
    expect(events).toContainEqual({
      type: "key-found",
      key: expect.objectContaining({ fingerprint: ada.fingerprint }),
      secret: false,
    });
    expect(await stranger.decode({ data, importKeys: true })).toMatchObject({
      imported: { keys: [{ status: "new" }] },
      signatures: [{ status: "good" }],
    });
  });

  test("reports a file name and never uses it", async () => {
    const data = await encode({ to: ["Ada"], fileName: box.path("planted") });

    expect((await agent.decode({ data })).sections[0].literal.fileName).toBe(box.path("planted"));
    expect(existsSync(box.path("planted"))).toBe(false);
  });

  test("follows packets 16 deep and no deeper, and bounds what else a sender can pile up", async () => {
    const nested = (depth) => (depth === 0 ? literalPacket("core") : zip(nested(depth - 1)));
    const signature = await encode({ signers: ["Ada"], detached: true });
    const costlyArgon2 = packet(3, bytes([4, 9, 4], noise(16), [255, 4, 21]));

    expect((await agent.decode({ data: nested(16) })).data.toString()).toBe("core");
    for (const data of [
      nested(17),
      zip(literalPacket(Buffer.alloc(49 * MiB))),
      zip(Buffer.alloc(64 * KiB, Buffer.from([0xfc, 0]))),
      bytes(...Array(257).fill(signature), literalPacket("hello")),
      bytes(costlyArgon2, packet(18, bytes([1], noise(60)))),
    ]) {
      expect(await codeOf(agent.decode({ data, password: "pw" }))).toBe("LIMIT_EXCEEDED");
    }
  });
});

describe("files", () => {
  test("are written at 0600, through a link, and over another only if that is allowed", async () => {
    const params = { inputFile: box.write("plain", "figures"), to: ["Ada"], outputFile: box.path("link") };
    symlinkSync(box.write("target", "old"), params.outputFile);

    expect(await codeOf(agent.encode({ ...params, overwrite: false }))).toBe("FILE_EXISTS");
    await agent.encode(params);
    expect(statSync(box.path("target")).mode & 0o777).toBe(0o600);

    await agent.decode({ inputFile: box.path("target"), outputFile: box.path("target") });
    expect(box.read("link").toString()).toBe("figures");
  });

  test("under a detached signature are copied to the output, even onto themselves", async () => {
    const file = box.write("signed", "hello");
    await agent.decode({
      inputFile: file,
      outputFile: file,
      signature: await encode({ signers: ["Ada"], detached: true }),
    });

    expect(box.read("signed").toString()).toBe("hello");
  });

  test("must exist and be regular", async () => {
    await run("mkfifo", [box.path("fifo")]);
    const codeFor = (params) => codeOf(agent.encode({ to: ["Ada"], ...params }));

    expect(await codeFor({ inputFile: box.path("absent") })).toBe("FILE_NOT_FOUND");
    expect(await codeFor({ data: "x", outputFile: box.path("absent", "out") })).toBe("FILE_NOT_FOUND");
    for (const path of [box.path("fifo"), "/dev/null", box.folder]) {
      expect([await codeFor({ inputFile: path }), await codeFor({ data: "x", outputFile: path })]).toEqual([
        "INVALID_PARAMS",
        "INVALID_PARAMS",
      ]);
    }
  });
});
