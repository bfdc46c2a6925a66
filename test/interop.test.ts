import fc from "fast-check";
import * as openpgp from "openpgp";
import { beforeAll, describe, expect, test } from "vitest";
import { inPieces, KiB, MiB, noise, sha256 } from "./support/data.js";
import { Gpg, sqop } from "./support/peers.js";
import { lacks } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
let agent;

beforeAll(async () => {
  agent = await box.connect();
});

/** Where a length changes its encoding, and where data is sliced, framed, sealed or read in pieces. */
const BOUNDARIES = [0, 192, 8384, 48 * KiB, 64 * KiB, 256 * KiB, 512 * KiB, MiB];
const sizeNear = (boundary) => fc.integer({ min: Math.max(0, boundary - 80), max: boundary + 20 });
const TEXT = "From here\n- a dash\n-----BEGIN PGP SIGNATURE-----\n\ntrailing blanks \t\nZoë\n";

const good = (fingerprint) => [{ status: "good", fingerprint }];
const encode = async (params) => (await agent.encode(params)).data;
const exported = async (key, more) => (await agent.keys.export({ keys: [key], armor: true, ...more })).data;

describe.skipIf(lacks("gpg", "sqop"))("with gpg and sqop", () => {
  const gpg = new Gpg(box);
  const data = noise(100 * KiB);

  async function checkBothWays(key, { passphrase, withSqop = true } = {}) {
    const signAndEncrypt = { data, to: [key], signers: [key], passphrase };
    box.write("data", data);
    box.write("sig", await encode({ data, signers: [key], detached: true, passphrase }));

    const opened = await gpg.try(["--decrypt"], await encode(signAndEncrypt), passphrase);
    expect([opened.code, sha256(opened.stdout), opened.stderr]).toEqual([
      0,
      sha256(data),
      expect.stringContaining("Good signature"),
    ]);
    await gpg.run(["--verify", "sig", "data"]);

    const fromGpg = await agent.decode({
      data: await gpg.run(["-se", "-r", key, "-u", key], data, passphrase),
    });
    expect([sha256(fromGpg.data), fromGpg.encrypted, fromGpg.signatures]).toMatchObject([
      sha256(data),
      true,
      good(key),
    ]);
    expect(
      (await agent.decode({ data, signature: await gpg.run(["-b", "-u", key], data, passphrase) }))
        .signatures,
    ).toMatchObject(good(key));
    if (!withSqop) return;

    box.write("secret", await exported(key, { secret: true, passphrase }));
    box.write("cert", await exported(key));
    const unlock = passphrase ? ["--with-key-password", box.write("pw", passphrase)] : [];

    expect(
      sha256(
        await sqop(box, ["decrypt", ...unlock, "secret"], await encode({ ...signAndEncrypt, armor: true })),
      ),
    ).toBe(sha256(data));
    expect((await sqop(box, ["verify", "sig", "cert"], data)).toString()).toContain(key);

    const fromSqop = await agent.decode({
      data: await sqop(box, ["encrypt", ...unlock, "--sign-with", "secret", "cert"], data),
    });
    expect([sha256(fromSqop.data), fromSqop.signatures]).toMatchObject([sha256(data), good(key)]);
  }

  test.for([
    ["ed25519", "cv25519"],
    ["rsa2048", "rsa2048"],
    ["nistp256", "nistp256"],
    ["nistp384", "nistp384"],
    ["nistp521", "nistp521"],
    ["brainpoolP256r1", "brainpoolP512r1"],
    ["secp256k1", "secp256k1"],
    ["dsa2048", "elg2048"],
  ])("a %s key that gpg made works both ways", async ([sign, encrypt]) => {
    const passphrase = "gpg's own";
    const key = await gpg.generate(`made by gpg ${sign}`, { passphrase, sign, encrypt });
    await agent.keys.import({ data: await gpg.run(["--export-secret-keys", key], "", passphrase) });

    await checkBothWays(key, { passphrase, withSqop: /^(ed|rsa|nist)/.test(sign) });
  });

  test.for(["ed25519", "rsa2048", "nistp256", "nistp521"])(
    "a %s key that keyward made works both ways",
    async (algorithm) => {
      const passphrase = algorithm === "ed25519" ? "ours" : undefined;
      const { fingerprint } = await agent.keys.generate({
        userId: `Zoë ${algorithm} <z@example.org>`,
        algorithm,
        passphrase,
      });
      await gpg.run(["--import"], await exported(fingerprint, { secret: true, passphrase }), passphrase);

      await checkBothWays(fingerprint, { passphrase });
    },
  );

  describe("one key", () => {
    let key;

    beforeAll(async () => {
      key = await gpg.generate("Ada <ada@example.org>");
      await agent.keys.import({
        inputFile: box.write("secret", await gpg.run(["--export-secret-keys", key])),
      });
      box.write("cert", await exported(key));
    });

    test.for(BOUNDARIES)("sizes round %i bytes go both ways", async (boundary) => {
      await fc.assert(
        fc.asyncProperty(sizeNear(boundary), fc.boolean(), fc.boolean(), async (size, armor, sign) => {
          const plain = noise(size);
          const ours = await encode({ data: plain, to: [key], armor, signers: sign ? [key] : [] });
          const theirs = [
            await gpg.run(["-z0", "-er", key, ...(armor ? ["-a"] : [])], plain),
            await sqop(box, ["encrypt", ...(armor ? [] : ["--no-armor"]), "cert"], plain),
          ];

          const opened = [await gpg.run(["-d"], ours), await sqop(box, ["decrypt", "secret"], ours)];
          for (const message of theirs) opened.push((await agent.decode({ data: message })).data);
          expect(opened.map(sha256)).toEqual(Array(4).fill(sha256(plain)));
        }),
        { numRuns: 4 },
      );
    });

    test("cleartext signatures go both ways, and return just the text that is signed", async () => {
      const signed = TEXT.replace(" \t", "");
      const ours = await encode({ data: TEXT, signers: [key], clearsign: true });

      expect((await gpg.run(["-d"], ours)).toString()).toBe(signed);
      expect((await sqop(box, ["inline-verify", "cert"], ours)).toString().trimEnd()).toBe(signed.trimEnd());

      const result = await agent.decode({ data: await gpg.run(["--clearsign", "-u", key], TEXT) });
      expect([result.data.toString(), result.signatures]).toMatchObject([signed, good(key)]);
    });

    test("text signatures hold whichever way the lines end", async () => {
      box.write("sig", await encode({ data: TEXT, signers: [key], detached: true, text: true }));
      await gpg.run(["--verify", "sig", box.write("crlf", TEXT.replaceAll("\n", "\r\n"))]);
      expect(
        (
          await gpg.run(["-d"], await encode({ data: TEXT, to: [key], signers: [key], text: true }))
        ).toString(),
      ).toBe(TEXT);

      const message = await gpg.run(["-t", "-se", "-r", key, "-u", key], TEXT);
      expect((await agent.decode({ data: message })).data.toString()).toBe(TEXT);
      expect((await agent.decode({ data: message, lineEnds: "stored" })).data.toString()).toBe(
        TEXT.replaceAll("\n", "\r\n"),
      );
    });

    test("passwords go both ways", async () => {
      const ours = await encode({ data: TEXT, password: "pw" });
      const withPassword = ["--with-password", box.write("pw", "pw")];
      const opened = [await gpg.run(["-d"], ours, "pw"), await sqop(box, ["decrypt", ...withPassword], ours)];

      for (const theirs of [
        await gpg.run(["-c"], TEXT, "pw"),
        await sqop(box, ["encrypt", ...withPassword], TEXT),
      ]) {
        opened.push((await agent.decode({ data: theirs, password: "pw" })).data);
      }
      expect(opened.map(String)).toEqual(Array(4).fill(TEXT));
    });

    test.for([
      [{ compression: "zip" }, /compressed packet: algo=1/],
      [{ compression: "zlib" }, /compressed packet: algo=2/],
      [{ hash: "sha512" }, /digest algo 10/],
      [{ fileName: "Zoe.txt" }, /name="Zoe.txt"/],
      [{ eyesOnly: true }, /name="_CONSOLE"/],
      [{ cipher: "camellia256" }, /CAMELLIA256 encrypted/],
      [{ armor: true, comment: "a note", lineEnds: "crlf" }, /armor header: Comment: a note/],
      [{}, /AES256 encrypted/],
    ])("gpg sees the option %j", async ([options, seen]) => {
      const message = await encode({ data, to: [key], signers: [key], ...options });
      const listing = await gpg.try(["-vv", "-o", "out", "-d"], message);

      expect([listing.code, sha256(box.read("out")), listing.stderr]).toEqual([
        0,
        sha256(data),
        expect.stringMatching(seen),
      ]);
      expect(listing.stderr.includes("compressed packet")).toBe("compression" in options);
    });

    test("hidden recipients go both ways", async () => {
      const ours = await encode({ data: "hidden", hiddenTo: [key] });

      expect((await gpg.try(["--list-only", "--list-packets"], ours)).text).toContain(
        "keyid 0000000000000000",
      );
      expect((await sqop(box, ["decrypt", "secret"], ours)).toString()).toBe("hidden");
      expect((await agent.decode({ data: await gpg.run(["-e", "-R", key], "hidden") })).data.toString()).toBe(
        "hidden",
      );
    });

    test("a session key that gpg shows opens the message", async () => {
      const message = await gpg.run(["-c"], "disclosed", "unknown to keyward");
      const { stderr } = await gpg.try(["--show-session-key", "-d"], message, "unknown to keyward");
      const [sessionKey] = /\d+:[0-9A-F]{32,}/.exec(stderr);

      expect((await agent.decode({ data: message, sessionKey })).data.toString()).toBe("disclosed");
    });
  });
});

describe("with openpgp.js", () => {
  async function pair(params) {
    const { fingerprint } = await agent.keys.generate({ userId: "Bea", ...params });
    const armoredKey = (await exported(fingerprint, { secret: true })).toString();
    return { fingerprint, key: await openpgp.readPrivateKey({ armoredKey }) };
  }

  async function checkBothWays({ fingerprint, key }, data, { aead, config } = {}) {
    const pieces = [];
    const streams = { input: inPieces(data, 50_001), output: (chunk) => pieces.push(chunk) };
    await agent.encode({ to: [fingerprint], signers: [fingerprint], aead }, streams);

    const message = await openpgp.readMessage({ binaryMessage: Buffer.concat(pieces) });
    expect(message.packets.at(-1).version).toBe(key.keyPacket.version === 6 && aead !== "none" ? 2 : 1);

    const opened = await openpgp.decrypt({
      message,
      decryptionKeys: key,
      verificationKeys: key,
      expectSigned: true,
      format: "binary",
    });
    const plain = await openpgp.createMessage({ binary: data });
    const theirs = await openpgp.encrypt({
      message: plain,
      encryptionKeys: key,
      signingKeys: key,
      format: "binary",
      config,
    });
    const ours = await agent.decode({ data: theirs });

    expect([sha256(opened.data), sha256(ours.data), ours.signatures]).toMatchObject([
      sha256(data),
      sha256(data),
      good(fingerprint),
    ]);
  }

  test.for([
    { version: 4 },
    { version: 6 },
    { algorithm: "ed448" },
    { algorithm: "rsa2048", version: 6 },
    { algorithm: "nistp384", version: 6 },
  ])("a key made with %j works both ways, in messages and in cleartext", async (params) => {
    const { fingerprint, key } = await pair(params);
    await checkBothWays({ fingerprint, key }, noise(1000));

    const cleartextMessage = (
      await encode({ data: TEXT, signers: [fingerprint], clearsign: true })
    ).toString();
    await openpgp.verify({
      message: await openpgp.readCleartextMessage({ cleartextMessage }),
      verificationKeys: key,
      expectSigned: true,
    });

    const theirs = await openpgp.sign({
      message: await openpgp.createCleartextMessage({ text: TEXT }),
      signingKeys: key,
    });
    expect((await agent.decode({ data: theirs })).signatures).toMatchObject(good(fingerprint));
  });

  test.for(["ocb", "gcm", "eax", "none"])(
    "a v6 key with AEAD %s works at sizes round the chunk boundaries",
    async (aead) => {
      const keys = await pair({ version: 6 });
      const sizes = fc.oneof(...[0, 256 * KiB - 400, 256 * KiB, 512 * KiB].map(sizeNear));

      await fc.assert(
        fc.asyncProperty(sizes, (size) => checkBothWays(keys, noise(size), { aead })),
        { numRuns: 5 },
      );
    },
  );

  test.for(["ocb", "gcm", "eax"])("every length over three small %s chunks opens", async (mode) => {
    const config = {
      aeadProtect: true,
      aeadChunkSizeByte: 0,
      preferredAEADAlgorithm: openpgp.enums.aead[mode],
      s2kIterationCountByte: 0,
    };

    for (let size = 0; size < 200; size++) {
      const message = await openpgp.createMessage({ binary: noise(size) });
      const data = await openpgp.encrypt({ message, passwords: "pw", format: "binary", config });
      expect((await agent.decode({ data, password: "pw" })).data).toEqual(noise(size));
    }
  });

  test("a password under Argon2 and a v6 key under a passphrase are read by openpgp.js", async () => {
    const binaryMessage = await encode({ data: "argon", password: "pw", aead: "ocb" });
    expect(
      (await openpgp.decrypt({ message: await openpgp.readMessage({ binaryMessage }), passwords: "pw" }))
        .data,
    ).toBe("argon");

    const { fingerprint } = await agent.keys.generate({ userId: "Cy", version: 6, passphrase: "pw" });
    const armoredKey = (await exported(fingerprint, { secret: true, passphrase: "pw" })).toString();
    const key = await openpgp.decryptKey({
      privateKey: await openpgp.readPrivateKey({ armoredKey }),
      passphrase: "pw",
    });
    expect(key.getFingerprint().toUpperCase()).toBe(fingerprint);
  });
});
