import { createHash, createHmac } from "node:crypto";
import { existsSync } from "node:fs";
import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { CIPHERS, HASHES } from "../daemon/pgp/algorithms.js";
import { splitPackets } from "../daemon/pgp/packets/framing.js";
import { LIMITS } from "../proto/limits.js";
import { codeOf, inPieces, MiB, noise, sha256 } from "./support/data.js";
import { Gpg } from "./support/peers.js";
import { lacks, succeed } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
const hex = (text) => Buffer.from(text, "hex");
const legacy = true;
let agent;

beforeAll(async () => {
  agent = await box.connect();
});

function cipherOptions(algorithm, mode, more = {}) {
  const { keySize, blockSize } = CIPHERS[algorithm];
  const iv = mode === "ecb" ? undefined : noise(blockSize, 2);
  return { algorithm, mode, key: noise(keySize, 1), iv, legacy, ...more };
}

/** Sends every step at once, without waiting for the replies. */
async function stepwise(options, pieces) {
  const { handle } = await agent.cipher.create(options);
  const updates = pieces.map((data) => agent.cipher.update({ handle, data }));

  const results = await Promise.all([...updates, agent.cipher.finish({ handle })]);
  return Buffer.concat(results.map(({ data }) => data));
}

describe("hashes", () => {
  // FIPS 180-4, FIPS 202, RFC 1321 and the RIPEMD-160 paper.
  const OF_ABC = {
    md5: "900150983cd24fb0d6963f7d28e17f72",
    sha1: "a9993e364706816aba3e25717850c26c9cd0d89d",
    ripemd160: "8eb208f7e05d987a9b044a8e98c6b087f15a0bfc",
    sha224: "23097d223405d8228642a477bda255b32aadbce4bda0b3f7e36c9da7",
    sha256: "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
    sha384:
      "cb00753f45a35e8bb5a03d699ac65007272c32ab0eded1631a8b605a43ff5bed8086072ba1e7cc2358baeca134c825a7",
    sha512:
      "ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a2192992a274fc1a836ba3c23a3feebbd454d4423643ce80e2a9ac94fa54ca49f",
    "sha3-256": "3a985da74fe225b2045c172d6bd390bd855f086e3e9d525b46bfe24511431532",
    "sha3-512":
      "b751850b1a57168a5693cd924b6b096e08f621827444f70d884f5d0240d2712e10e116e9192af3c91a7ec57647e3934057340b4cf408d5a56592f8274eec53f0",
  };

  test.for(Object.keys(HASHES))("%s gives its published digest", async (algorithm) => {
    const { digest } = await agent.hash.digest({ algorithm, data: "abc", legacy });
    expect(digest.toString("hex")).toBe(OF_ABC[algorithm]);
  });

  test("bytes, a file and a stream give the same digest, and so does nothing at all", async () => {
    const data = noise(3 * MiB + 5);
    const results = await Promise.all([
      agent.hash.digest({ data }),
      agent.hash.digest({ inputFile: box.write("big", data) }),
      agent.hash.digest({}, { input: inPieces(data, 70_001) }),
    ]);

    expect(results.map(({ digest }) => digest.toString("hex"))).toEqual(Array(3).fill(sha256(data)));
    expect((await agent.hash.digest({ data: "" })).digest.toString("hex")).toBe(sha256(""));
  });
});

describe("HMACs", () => {
  // The second test case of RFC 2202, RFC 2286 and RFC 4231.
  test.for([
    ["md5", "750c783e6ab0b503eaa86e310a5db738"],
    ["sha1", "effcdf6ae5eb2fa2d27416d5f184df9c259a7c79"],
    ["ripemd160", "dda6c0213a485a9e24f4742064a7f033b43c4069"],
    ["sha224", "a30e01098bc6dbbf45690f3a7e9e6d0f8bbea2a39e6148008fd05e44"],
    ["sha256", "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"],
    [
      "sha384",
      "af45d2e376484031617f78d2b58a6b1b9c7ef464f5a01b47e42ec3736322445e8e2240ca5e69e2c78b3239ecfab21649",
    ],
    [
      "sha512",
      "164b7a7bfcf819e2e395fbe73b56e0a387bd64222e831fd610270cd7ea2505549758bf75c05a994a6d034f65f8f0e6fdcaeab1a34d4a6b4b636e070a38bce737",
    ],
  ])("with %s the published value comes out", async ([algorithm, expected]) => {
    const { digest } = await agent.hmac.digest({
      algorithm,
      key: "Jefe",
      data: "what do ya want for nothing?",
      legacy,
    });
    expect(digest.toString("hex")).toBe(expected);
  });

  test.for(Object.keys(HASHES))(
    "with %s it is OpenSSL's, for keys on each side of a block",
    async (algorithm) => {
      for (const length of [0, 1, 63, 64, 65, 72, 73, 128, 129, 136, 137, 500]) {
        const [key, data] = [noise(length), noise(200, 1)];
        const { digest } = await agent.hmac.digest({ algorithm, key, data, legacy });

        expect(digest).toEqual(createHmac(algorithm, key).update(data).digest());
      }
    },
  );
});

describe("ciphers", () => {
  const COUNTING = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f";
  const CAMELLIA = "0123456789abcdeffedcba987654321000112233445566778899aabbccddeeff";
  const AES_BLOCK = "00112233445566778899aabbccddeeff";

  // FIPS 197, RFC 3713, SP 800-67, RFC 2144, and the vectors of the designers of the others.
  const VECTORS = {
    aes128: [COUNTING.slice(0, 32), AES_BLOCK, "69c4e0d86a7b0430d8cdb78070b4c55a"],
    aes192: [COUNTING.slice(0, 48), AES_BLOCK, "dda97ca4864cdfe06eaf70a0ec0d7191"],
    aes256: [COUNTING, AES_BLOCK, "8ea2b7ca516745bfeafc49904b496089"],
    camellia128: [CAMELLIA.slice(0, 32), CAMELLIA.slice(0, 32), "67673138549669730857065648eabe43"],
    camellia192: [CAMELLIA.slice(0, 48), CAMELLIA.slice(0, 32), "b4993401b3e996f84ee5cee7d79b09b9"],
    camellia256: [CAMELLIA, CAMELLIA.slice(0, 32), "9acc237dff16d76c20ef7c919e3a7509"],
    twofish: [CAMELLIA, "00".repeat(16), "37527be0052334b89f0cfccae87cfa20"],
    "3des": ["0123456789abcdef23456789abcdef01456789abcdef0123", "5468652071756663", "a826fd8ce53b855f"],
    cast5: ["0123456712345678234567893456789a", "0123456789abcdef", "238b4fe5847e44b2"],
    blowfish: ["f0e1d2c3b4a5968778695a4b3c2d1e0f", "fedcba9876543210", "93142887ee3be15c"],
    idea: ["00010002000300040005000600070008", "0000000100020003", "11fbed2b01986de5"],
  };

  test.for(Object.keys(CIPHERS))("%s gives its published block, both ways", async (algorithm) => {
    const [key, plain, encrypted] = VECTORS[algorithm].map(hex);
    const options = { algorithm, mode: "ecb", key, legacy };

    expect((await agent.cipher.encrypt({ ...options, data: plain })).data).toEqual(encrypted);
    expect((await agent.cipher.decrypt({ ...options, data: encrypted })).data).toEqual(plain);
  });

  test.for([
    ["cbc", "7649abac8119b246cee98e9b12e9197d5086cb9b507219ee95db113a917678b2"],
    ["cfb", "3b3fd92eb72dad20333449f8e83cfb4ac8a64537a0b3a93fcde3cdad9f1ce58b"],
  ])("AES in %s gives the example of SP 800-38A", async ([mode, expected]) => {
    const { data } = await agent.cipher.encrypt({
      algorithm: "aes128",
      mode,
      key: hex("2b7e151628aed2a6abf7158809cf4f3c"),
      iv: hex(COUNTING.slice(0, 32)),
      data: hex("6bc1bee22e409f96e93d7e117393172aae2d8a571e03ac9c9eb76fac45af8e51"),
    });
    expect(data.toString("hex")).toBe(expected);
  });

  test("every cipher and mode gives the same wherever the data is cut, and decrypts again", async () => {
    const choices = fc.record({
      algorithm: fc.constantFrom(...Object.keys(CIPHERS)),
      mode: fc.constantFrom("ecb", "cbc", "cfb"),
      pieces: fc.array(fc.uint8Array({ maxLength: 40, size: "max" }), { maxLength: 5 }),
      size: fc.integer({ min: 5, max: 40 }),
    });

    await fc.assert(
      fc.asyncProperty(choices, async ({ algorithm, mode, pieces, size }) => {
        const options = cipherOptions(algorithm, mode, { padding: mode === "cfb" ? "none" : "pkcs7" });
        const plain = Buffer.concat(pieces);
        const { data } = await agent.cipher.encrypt({ ...options, data: plain });

        expect(await stepwise({ ...options, direction: "encrypt" }, pieces)).toEqual(data);
        expect(await stepwise({ ...options, direction: "decrypt" }, [...inPieces(data, size)])).toEqual(
          plain,
        );
      }),
      { numRuns: 200 },
    );
  });

  test("IDEA decrypts under keys whose words are zero, which stands for 65536", async () => {
    for (const key of [Buffer.alloc(16), Buffer.alloc(16, 0xff), hex("00000001000000000000800000000000")]) {
      const options = { algorithm: "idea", mode: "ecb", key, legacy };
      const plain = Buffer.concat([Buffer.alloc(8), noise(800)]);

      const { data } = await agent.cipher.encrypt({ ...options, data: plain });
      expect((await agent.cipher.decrypt({ ...options, data })).data).toEqual(plain);
    }
  });

  test("a large file goes to a file and comes back as a stream", async () => {
    const options = cipherOptions("aes256", "cbc", { padding: "pkcs7" });
    const [plain, outputFile] = [noise(3 * MiB + 5), box.path("big.enc")];
    const chunks = [];

    await agent.cipher.encrypt({ ...options, inputFile: box.write("big", plain), outputFile });
    await agent.cipher.decrypt(
      { ...options, inputFile: outputFile },
      { output: (chunk) => chunks.push(chunk) },
    );
    expect(sha256(Buffer.concat(chunks))).toBe(sha256(plain));
  });

  test.for([
    ["a key of the wrong size", "encrypt", { key: noise(16) }, "INVALID_PARAMS"],
    ["no IV", "encrypt", { iv: undefined }, "INVALID_PARAMS"],
    ["a short IV", "encrypt", { iv: noise(8) }, "INVALID_PARAMS"],
    ["an IV for ECB", "encrypt", { mode: "ecb" }, "INVALID_PARAMS"],
    ["padding for CFB", "encrypt", { mode: "cfb", padding: "pkcs7" }, "INVALID_PARAMS"],
    ["resync outside CFB", "encrypt", { resync: true }, "INVALID_PARAMS"],
    ["part of a block to encrypt", "encrypt", { data: noise(33) }, "INVALID_PARAMS"],
    ["part of a block to decrypt", "decrypt", { data: noise(33) }, "TRUNCATED_DATA"],
    ["no block to take padding from", "decrypt", { data: "", padding: "pkcs7" }, "TRUNCATED_DATA"],
    ["wrong padding", "decrypt", { padding: "pkcs7" }, "CORRUPT_DATA"],
  ])("%s is refused, and no file appears", async ([, verb, change, code]) => {
    const outputFile = box.path("refused");
    const call = agent.cipher[verb]({
      ...cipherOptions("aes256", "cbc"),
      data: noise(32),
      outputFile,
      ...change,
    });

    expect([await codeOf(call), existsSync(outputFile)]).toEqual([code, false]);
  });
});

describe.skipIf(lacks("openssl"))("the openssl command", () => {
  const openssl = async (command, args, input) =>
    (await succeed("openssl", [command, "-provider", "legacy", "-provider", "default", ...args], { input }))
      .stdout;
  const names = { cast5: "cast5", blowfish: "bf" };
  const shared = Object.values(CIPHERS).filter(({ name, native }) => native ?? names[name]);

  test.for(shared)("agrees on $name in each mode", async ({ name, native }) => {
    const plain = noise(70_003);

    for (const mode of ["ecb", "cbc", "cfb"]) {
      const options = cipherOptions(name, mode, { padding: mode === "cfb" ? "none" : "pkcs7" });
      const secrets = [
        "-K",
        options.key.toString("hex"),
        ...(options.iv ? ["-iv", options.iv.toString("hex")] : []),
      ];
      const theirs = await openssl("enc", [`-${native ?? names[name]}-${mode}`, ...secrets], plain);

      expect(sha256((await agent.cipher.encrypt({ ...options, data: plain })).data)).toBe(sha256(theirs));
      expect(sha256((await agent.cipher.decrypt({ ...options, data: theirs })).data)).toBe(sha256(plain));
    }
  });

  test.for(Object.keys(HASHES))("agrees on %s and its HMAC", async (algorithm) => {
    const data = noise(70_003);
    const dgst = (...args) => openssl("dgst", [`-${algorithm}`, "-binary", ...args], data);

    expect((await agent.hash.digest({ algorithm, data, legacy })).digest).toEqual(await dgst());
    expect((await agent.hmac.digest({ algorithm, data, legacy, key: "k" })).digest).toEqual(
      await dgst("-hmac", "k"),
    );
  });
});

describe.skipIf(lacks("gpg1"))("OpenPGP's resync", () => {
  test.for(["idea", "cast5", "aes256", "twofish"])("is GnuPG's, with %s", async (algorithm) => {
    const { keySize, blockSize } = CIPHERS[algorithm];
    const text = "a line that spans several blocks of any cipher";
    const flags = [
      "--disable-mdc",
      "-z0",
      "--s2k-mode=0",
      "--s2k-digest-algo=sha256",
      `--cipher-algo=${algorithm}`,
    ];
    const [, { tag, body }] = splitPackets(await new Gpg(box, "gpg1").run([...flags, "-c"], text, "pw"));

    const key = createHash("sha256").update("pw").digest().subarray(0, keySize);
    const options = { algorithm, mode: "cfb", key, iv: Buffer.alloc(blockSize), legacy };
    const { data: plain } = await agent.cipher.decrypt({ ...options, resync: true, data: body });
    expect([tag, plain.subarray(-text.length).toString()]).toEqual([9, text]);

    const { handle } = await agent.cipher.create({ ...options, direction: "encrypt" });
    const prefix = await agent.cipher.update({ handle, data: plain.subarray(0, blockSize + 2) });
    await agent.cipher.resync({ handle });
    const rest = await agent.cipher.update({ handle, data: plain.subarray(blockSize + 2) });
    expect(Buffer.concat([prefix.data, rest.data])).toEqual(body);
  });
});

test("exactly the weak algorithms need `legacy`, in one call and step by step", async () => {
  const refused = async (table, call) => {
    const codes = await Promise.all(Object.keys(table).map((algorithm) => codeOf(call(algorithm))));
    return Object.keys(table).filter((_, at) => codes[at] === "LEGACY_REQUIRED");
  };
  const strict = (algorithm) => cipherOptions(algorithm, "cfb", { legacy: false });

  for (const call of [
    (algorithm) => agent.hash.digest({ algorithm, data: "" }),
    (algorithm) => agent.hash.create({ algorithm }),
    (algorithm) => agent.hmac.digest({ algorithm, key: "k", data: "" }),
    (algorithm) => agent.hmac.create({ algorithm, key: "k" }),
  ])
    expect(await refused(HASHES, call)).toEqual(["md5", "sha1", "ripemd160"]);

  for (const call of [
    (algorithm) => agent.cipher.encrypt({ ...strict(algorithm), data: "" }),
    (algorithm) => agent.cipher.decrypt({ ...strict(algorithm), data: "" }),
    (algorithm) => agent.cipher.create({ ...strict(algorithm), direction: "decrypt" }),
  ])
    expect(await refused(CIPHERS, call)).toEqual(["idea", "3des", "cast5", "blowfish"]);
});

describe("handles", () => {
  test.for([
    ["hash", {}, (text) => createHash("sha256").update(text).digest()],
    ["hmac", { key: "k" }, (text) => createHmac("sha256", "k").update(text).digest()],
  ])(
    "a copy of an open %s goes its own way, and a reset forgets the data",
    async ([name, options, digestOf]) => {
      const family = agent[name];
      const first = await family.create(options);
      await family.update({ ...first, data: "shared " });

      const [second, third] = [await family.copy(first), await family.copy(first)];
      await family.reset(third);
      await family.update({ ...first, data: "one" });
      await family.update({ ...second, data: "two" });
      await family.update({ ...third, data: "three" });

      const results = await Promise.all([first, second, third].map((handle) => family.finish(handle)));
      expect(results.map(({ digest }) => digest)).toEqual(
        ["shared one", "shared two", "three"].map(digestOf),
      );
    },
  );

  test.for(["cbc", "cfb"])("a cipher in %s is copied inside a block, and reset to a new IV", async (mode) => {
    const options = cipherOptions("aes128", mode);
    const [plain, iv] = [noise(48), noise(16, 9)];
    const whole = async (more) => (await agent.cipher.encrypt({ ...options, data: plain, ...more })).data;
    const update = async (handle, data) => (await agent.cipher.update({ ...handle, data })).data;

    const first = await agent.cipher.create({ ...options, direction: "encrypt" });
    const start = await update(first, plain.subarray(0, 21));
    const second = await agent.cipher.copy(first);
    await update(first, noise(30, 5));
    expect(Buffer.concat([start, await update(second, plain.subarray(21))])).toEqual(await whole());

    await agent.cipher.reset(first);
    expect(await update(first, plain)).toEqual(await whole());
    await agent.cipher.reset({ ...first, iv });
    expect(await update(first, plain)).toEqual(await whole({ iv }));
  });

  test("steps take effect in the order sent, though a long one is still running", async () => {
    const pieces = [noise(8 * MiB), Buffer.from("short"), noise(2 * MiB, 1), Buffer.from("last")];
    const { handle } = await agent.hash.create();

    const updates = pieces.map((data) => agent.hash.update({ handle, data }));
    const [{ digest }] = await Promise.all([agent.hash.finish({ handle }), ...updates]);
    expect(digest.toString("hex")).toBe(sha256(Buffer.concat(pieces)));
  });

  test("a step that is cancelled part of the way leaves the handle as it was", async () => {
    const options = cipherOptions("twofish", "cfb");
    const { handle } = await agent.cipher.create({ ...options, direction: "encrypt" });
    const stop = new AbortController();

    const call = { signal: stop.signal, onEvent: ({ type }) => type === "start" && stop.abort() };
    expect(await codeOf(agent.cipher.update({ handle, data: noise(24 * MiB) }, call))).toBe("CANCELLED");
    expect(await agent.cipher.update({ handle, data: "text" })).toEqual(
      await agent.cipher.encrypt({ ...options, data: "text" }),
    );
  });

  test("one serves only its own connection and family, and only until it is finished or closed", async () => {
    const [owner, stranger] = [await box.connect(), await box.connect()];
    const [finished, closed] = [await owner.hash.create(), await owner.hash.create()];

    expect(await codeOf(stranger.hash.finish(finished))).toBe("HANDLE_NOT_FOUND");
    expect(await codeOf(owner.hmac.finish(finished))).toBe("HANDLE_NOT_FOUND");
    expect(await codeOf(owner.cipher.close(finished))).toBe("HANDLE_NOT_FOUND");

    await owner.hash.finish(finished);
    await owner.hash.close(closed);
    await owner.hash.create();
    for (const handle of [finished, closed])
      expect(await codeOf(owner.hash.update({ ...handle, data: "" }))).toBe("HANDLE_NOT_FOUND");
  });

  test("a connection has only so many, and freeing one makes room", async () => {
    const greedy = await box.connect();
    const [first] = await Promise.all(
      Array.from({ length: LIMITS.handles.value }, () => greedy.hash.create()),
    );

    expect(await codeOf(greedy.hmac.create({ key: "k" }))).toBe("LIMIT_EXCEEDED");
    expect(await codeOf(greedy.hash.copy(first))).toBe("LIMIT_EXCEEDED");
    expect(await codeOf(agent.hash.create())).toBe("succeeded");

    await greedy.hash.close(first);
    expect(await codeOf(greedy.hash.create())).toBe("succeeded");
  });
});
