import { createCipheriv } from "node:crypto";
import * as openpgp from "openpgp";
import { beforeAll, describe, expect, test } from "vitest";
import { CIPHERS } from "../daemon/pgp/algorithms.js";
import { loadBlockCipher } from "../daemon/pgp/crypto/block-cipher.js";
import { ocbOpener } from "../daemon/pgp/legacy/ocb.js";
import { splitPackets } from "../daemon/pgp/packets/framing.js";
import { codeOf, flipped, KiB, literalPacket, noise, packet, sha256 } from "./support/data.js";
import { Gpg } from "./support/peers.js";
import { lacks, succeed } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
const data = noise(70 * KiB);
const QUICK = ["--s2k-count", "1024"];
let agent;

beforeAll(async () => {
  agent = await box.connect();
});

const opened = async (params) => sha256((await agent.decode({ password: "pw", ...params })).data);

describe.skipIf(lacks("gpg1"))("what GnuPG 1 writes", () => {
  const gpg = new Gpg(box, "gpg1");
  const ciphers = [
    "IDEA",
    "3DES",
    "CAST5",
    "BLOWFISH",
    "TWOFISH",
    "CAMELLIA128",
    "CAMELLIA192",
    "CAMELLIA256",
    "AES192",
  ];
  const conventional = (...options) => gpg.run([...QUICK, "-z0", ...options, "-c"], data, "pw");

  async function generate(type, subkeyType, name, options = []) {
    const recipe = `Key-Type: ${type}\nKey-Length: 1024\nSubkey-Type: ${subkeyType}\nSubkey-Length: 1024\nName-Real: ${name}\nPassphrase: pw\n`;
    const status = await gpg.run(
      [...QUICK, ...options, "--status-fd=1", "--gen-key"],
      Buffer.from(recipe, "latin1"),
    );
    const [, key] = /KEY_CREATED . (\w+)/.exec(status.toString());

    await agent.keys.import({ data: await gpg.run(["--export-secret-keys", key]) });
    return key;
  }

  test.for(ciphers)("%s with integrity protection opens as it is", async (cipher) => {
    const message = await conventional("--cipher-algo", cipher, "--force-mdc");

    expect(await opened({ data: message })).toBe(sha256(data));
    expect(await codeOf(opened({ data: flipped(message, 5000) }))).toBe("CORRUPT_DATA");
    expect(await codeOf(opened({ data: message, password: "wrong" }))).toBe("BAD_PASSPHRASE");
  });

  test.for(ciphers)("%s without it opens only with legacy, and a warning", async (cipher) => {
    const message = await conventional("--cipher-algo", cipher, "--disable-mdc");
    await expect(opened({ data: message })).rejects.toMatchObject({
      code: "LEGACY_REQUIRED",
      message: expect.stringContaining("--legacy"),
    });

    const result = await agent.decode({ data: message, password: "pw", legacy: true });
    expect([sha256(result.data), result.warnings]).toMatchObject([sha256(data), [{ code: "legacy" }]]);
  });

  test.for([
    "--compress-algo zip -z6",
    "--compress-algo zlib -z6",
    "--compress-algo bzip2 -z6",
    "--s2k-mode 0 --s2k-digest-algo MD5",
    "--s2k-mode 1 --s2k-digest-algo RIPEMD160",
    "--rfc1991 --cipher-algo IDEA --s2k-mode 0 --s2k-digest-algo MD5",
  ])("%s opens", async (options) => {
    expect(await opened({ data: await conventional(...options.split(" ")), legacy: true })).toBe(
      sha256(data),
    );
  });

  test("a DSA and ElGamal key with SHA-1 self-signatures and a Latin-1 name imports, decrypts and signs weakly", async () => {
    const key = await generate("DSA", "ELG-E", "Zoë Müller", [
      "--cert-digest-algo",
      "SHA1",
      "--s2k-cipher-algo",
      "CAST5",
      "--simple-sk-checksum",
    ]);
    expect((await agent.keys.list({ query: "müller" })).keys).toMatchObject([
      { fingerprint: key, userIds: [{ text: "Zoë Müller" }] },
    ]);
    expect(await opened({ data: await gpg.run(["-er", key], data), passphrase: "pw" })).toBe(sha256(data));

    expect(await codeOf(agent.encode({ data, to: [key] }))).toBe("LEGACY_REQUIRED");
    const ours = await agent.encode({ data, to: [key], signers: [key], legacy: true });
    expect([sha256(await gpg.run(["-d"], ours.data, "pw")), ours.warnings[0].code]).toEqual([
      sha256(data),
      "legacy",
    ]);
  });

  test.for(["MD5", "SHA1", "RIPEMD160", "SHA256"])(
    "a v3 signature with %s by a small key is weak, and counts only with legacy",
    async (hash) => {
      const key = await generate("RSA", "RSA", `Signer ${hash}`);
      const signed = box.write(
        "signed",
        await gpg.run(["--force-v3-sigs", "--digest-algo", hash, "-u", key, "-s"], "old", "pw"),
      );

      expect((await agent.decode({ inputFile: signed })).signatures).toMatchObject([
        { status: "weak", fingerprint: key },
      ]);
      expect(await box.keyward(["verify", signed])).toMatchObject({
        code: 1,
        text: "",
        stderr: expect.stringContaining("--legacy"),
      });
      expect(await box.keyward(["verify", signed, "--legacy"])).toMatchObject({
        code: 0,
        text: "old",
        stderr: expect.stringContaining("warning"),
      });
    },
  );
});

describe.skipIf(lacks("gpg"))("a modern key", () => {
  const gpg = new Gpg(box);

  test.for([
    ["SHA-1", "rsa2048", ["--digest-algo", "SHA1"]],
    ["a subkey of a small primary key", "rsa1024", []],
  ])("signs weakly with %s", async ([name, sign, options]) => {
    const key = await gpg.generate(name, { sign, encrypt: null });
    await gpg.run(["--quick-add-key", key, "rsa2048", "sign"]);
    await agent.keys.import({ data: await gpg.run(["--export", key]) });

    expect(
      (await agent.decode({ data: await gpg.run([...options, "-u", key, "-s"], "x") })).signatures,
    ).toMatchObject([{ status: "weak" }]);
  });
});

describe.skipIf(lacks("rnp"))("GnuPG's OCB packet, as RNP writes it", () => {
  test.for([
    ["AES256", "ocb"],
    ["AES128", "eax"],
    ["CAMELLIA192", "ocb"],
    ["CAMELLIA256", "eax"],
    ["TWOFISH", "ocb"],
    ["TWOFISH", "eax"],
  ])("opens with %s in %s mode, and not once it is changed", async ([cipher, mode]) => {
    const args = [
      "--homedir",
      box.mkdir("rnp"),
      "-c",
      "--password",
      "pw",
      "--cipher",
      cipher,
      `--aead=${mode}`,
      "--aead-chunk-bits=6",
      "-z",
      "0",
    ];
    const { stdout: message } = await succeed("rnp", [
      ...args,

      "--output",
      "-",
      box.write("plain", data),
    ]);

    expect(await opened({ data: message })).toBe(sha256(data));
    expect(await codeOf(opened({ data: flipped(message, -40) }))).toBe("CORRUPT_DATA");
  });
});

test("the OCB that serves Camellia and Twofish agrees with OpenSSL's on AES", async () => {
  const key = noise(32);
  const open = ocbOpener(await loadBlockCipher({ cipher: CIPHERS.aes256, key }));

  for (let size = 0; size < 130; size++) {
    const [nonce, associated] = [noise(15, size), noise(size % 40)];
    const cipher = createCipheriv("aes-256-ocb", key, nonce, { authTagLength: 16 }).setAAD(associated);
    const sealed = [cipher.update(noise(size)), cipher.final()];

    expect(Buffer.concat(open(nonce, associated, sealed, cipher.getAuthTag()))).toEqual(noise(size));
    expect(open(nonce, associated, sealed, flipped(cipher.getAuthTag(), 0))).toBeUndefined();
  }
});

describe("a v5 key", () => {
  /** No peer here makes one. openpgp.js can sign with one, given a v4 key's numbers in v5 packets. */
  async function makeV5Key(config) {
    const { privateKey } = await openpgp.generateKey({ userIDs: { name: "v5" }, format: "object" });

    for (const { keyPacket } of privateKey.getKeys()) {
      keyPacket.version = 5;
      await keyPacket.computeFingerprintAndKeyID();
    }
    return (await openpgp.reformatKey({ privateKey, userIDs: { name: "v5" }, format: "object", config }))
      .privateKey;
  }

  test("imports, verifies and decrypts, and nothing is written with it", async () => {
    const config = { enableParsingV5Entities: true };
    const key = await makeV5Key(config);
    const [{ fingerprint }] = (await agent.keys.import({ data: key.write() })).keys;
    expect(fingerprint).toBe(key.getFingerprint().toUpperCase());

    const message = await openpgp.createMessage({ binary: data, filename: "covered" });
    const result = await agent.decode({
      data: await openpgp.encrypt({ message, encryptionKeys: key, signingKeys: key, config }),
    });
    expect([sha256(result.data), result.signatures]).toMatchObject([
      sha256(data),
      [{ status: "good", fingerprint }],
    ]);
    expect(await codeOf(agent.encode({ data, to: [fingerprint] }))).toBe("UNSUPPORTED");
  });
});

describe("framing", () => {
  test("takes padding, markers, unknown packets that are not critical, and a length that runs to the end", async () => {
    const ignorable = Buffer.concat([
      packet(10, Buffer.from("PGP")),
      packet(21, noise(40)),
      packet(61, noise(3)),
    ]);
    const endless = Buffer.concat([Buffer.from([0xaf]), literalPacket("to the end").subarray(6)]);

    expect(
      (
        await agent.decode({ data: Buffer.concat([ignorable, literalPacket("x"), ignorable]) })
      ).data.toString(),
    ).toBe("x");
    expect((await agent.decode({ data: endless })).data.toString()).toBe("to the end");
    expect(
      await codeOf(agent.decode({ data: Buffer.concat([literalPacket("x"), packet(39, noise(3))]) })),
    ).toBe("CORRUPT_DATA");
  });

  test("names an algorithm that it lacks, and never blames the passphrase", async () => {
    const { data: message } = await agent.encode({ data: "x", password: "pw" });
    const cipherAt = message.indexOf(Buffer.from([4, 9, 3, 8])) + 1;
    const changed = (at, value) =>
      Buffer.concat([message.subarray(0, at), Buffer.from([value]), message.subarray(at + 1)]);

    await expect(opened({ data: changed(cipherAt, 105) })).rejects.toMatchObject({
      code: "UNSUPPORTED",
      message: expect.stringContaining("cipher 105"),
    });
    await expect(opened({ data: changed(cipherAt + 2, 105) })).rejects.toThrow(
      "hash algorithm 105 is not supported",
    );
    await expect(opened({ data: packet(8, Buffer.from([4, 0])) })).rejects.toThrow(
      "compression algorithm 4 is not supported",
    );
  });

  test("keeps a subkey of an unknown algorithm, and uses the others", async () => {
    const { fingerprint } = await agent.keys.generate({ userId: "Hybrid" });
    const future = packet(14, Buffer.concat([Buffer.from([4, 0, 0, 0, 1, 35]), noise(1216)]));
    await agent.keys.import({
      data: Buffer.concat([(await agent.keys.export({ keys: [fingerprint] })).data, future]),
    });

    const digests = [...splitPackets((await agent.keys.export({ keys: [fingerprint] })).data)].map(
      ({ body }) => sha256(body),
    );
    expect(digests).toContain(sha256(future.subarray(6)));
    expect(await codeOf(agent.encode({ data: "x", to: [fingerprint] }))).toBe("succeeded");
  });
});

test.skipIf(lacks("gpg"))(
  "a weak signature by a key that has expired is weak, and not merely expired",
  async () => {
    const gpg = new Gpg(box);
    const key = await gpg.generate("Lapsed", {
      sign: "rsa2048",
      encrypt: false,
      expires: "1d",
      time: "20200101T000000",
    });
    const data = await gpg.run(
      ["--faked-system-time", "20200101T010000!", "--digest-algo", "SHA1", "-s"],
      "old",
    );
    await agent.keys.import({ data: await gpg.run(["--export", key]) });

    const statusWith = async (legacy) => (await agent.decode({ data, legacy })).signatures[0].status;
    expect([await statusWith(false), await statusWith(true)]).toEqual(["weak", "expired"]);
  },
);
