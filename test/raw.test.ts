import * as crypto from "node:crypto";
import * as openpgp from "openpgp";
import { beforeAll, describe, expect, test } from "vitest";
import { encryptRaw } from "../daemon/pgp/crypto/raw-encryption.js";
import { codeOf } from "./support/data.js";
import { Gpg } from "./support/peers.js";
import { lacks } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
const ALGORITHMS = ["ed25519", "ed448", "rsa2048", "nistp256", "nistp521"];
const data = Buffer.from("what is signed");
const digest = crypto.createHash("sha512").update(data).digest();
let agent;

const encoded = (bytes) => Buffer.from(bytes).toString("base64url");

/** A key's public half for OpenSSL, by way of openpgp.js. */
async function publicKeyOf(name, index) {
  const certificate = await openpgp.readKey({ binaryKey: (await agent.keys.export({ keys: [name] })).data });
  const { n, e, Q, A } = certificate.getKeys()[index].keyPacket.publicParams;
  const size = (Q?.length - 1) / 2;

  const forms = {
    rsa: () => ({ kty: "RSA", n: encoded(n), e: encoded(e) }),
    nistp: () => ({
      kty: "EC",
      crv: `P-${name.slice(5)}`,
      x: encoded(Q.subarray(1, 1 + size)),
      y: encoded(Q.subarray(1 + size)),
    }),
    ed: () => ({ kty: "OKP", crv: `${index ? "X" : "Ed"}${name.slice(2)}`, x: encoded(A ?? Q.subarray(1)) }),
  };
  return crypto.createPublicKey({ format: "jwk", key: forms[/^[a-z]+/.exec(name)[0]]() });
}

beforeAll(async () => {
  agent = await box.connect();
  for (const algorithm of ALGORITHMS) await agent.keys.generate({ userId: algorithm, algorithm });
});

describe.for(ALGORITHMS)("with an %s key", (key) => {
  test("OpenSSL accepts the signature of a digest or of data, and raw.verify accepts no other", async () => {
    const publicKey = { key: await publicKeyOf(key, 0), dsaEncoding: "ieee-p1363" };
    const isEdwards = key.startsWith("ed");

    for (const input of [{ digest }, { data }]) {
      const params = { key, hash: "sha512", ...input };
      const { signature } = await agent.raw.sign(params);

      expect(
        crypto.verify(
          isEdwards ? null : "sha512",
          isEdwards ? (input.digest ?? data) : data,
          publicKey,
          signature,
        ),
      ).toBe(true);
      expect(signature.length).toBe((await agent.raw.sizes({ key })).signature);
      expect((await agent.raw.verify({ ...params, signature })).status).toBe("good");

      for (const wrong of [signature.toReversed(), signature.subarray(1), Buffer.alloc(signature.length)])
        expect(await codeOf(agent.raw.verify({ ...params, signature: wrong }))).toBe("BAD_SIGNATURE");
    }
  });

  test("values from empty to the longest come back, and a longer one is refused", async () => {
    const sizes = await agent.raw.sizes({ key });
    let sealed;

    for (const length of [0, 1, 8, 15, 16, sizes.plaintext]) {
      const value = Buffer.alloc(length, length % 2);
      sealed = await agent.raw.encrypt({ key, data: value });
      expect(Buffer.from((await agent.raw.decrypt({ key, data: sealed.data })).data)).toEqual(value);
    }
    expect(sealed.data.length).toBe(sizes.ciphertext);
    expect(await codeOf(agent.raw.encrypt({ key, data: Buffer.alloc(sizes.plaintext + 1) }))).toBe(
      "LIMIT_EXCEEDED",
    );
    expect(await codeOf(agent.raw.decrypt({ key, data: Buffer.alloc(sizes.ciphertext, 255) }))).toBe(
      "CORRUPT_DATA",
    );
  });
});

test("raw.agree gives OpenSSL's shared secret, and refuses a point that is off the curve or of low order", async () => {
  const ours = crypto.generateKeyPairSync("x25519");
  const point = Buffer.from(ours.publicKey.export({ format: "jwk" }).x, "base64url");
  const expected = crypto.diffieHellman({
    privateKey: ours.privateKey,
    publicKey: await publicKeyOf("ed25519", 1),
  });

  expect(Buffer.from((await agent.raw.agree({ key: "ed25519", point })).data)).toEqual(expected);
  expect(await codeOf(agent.raw.agree({ key: "ed25519", point: Buffer.alloc(32) }))).toBe("CORRUPT_DATA");
  expect(await codeOf(agent.raw.agree({ key: "nistp256", point: Buffer.alloc(65, 4) }))).toBe("CORRUPT_DATA");
  expect(await codeOf(agent.raw.agree({ key: "rsa2048", point }))).toBe("KEY_UNUSABLE");
});

test("a value that is wrapped well but is too long, or not padded, does not decrypt", async () => {
  const publicKey = await publicKeyOf("ed448", 1);
  const ours = crypto.generateKeyPairSync("x448");
  const [ephemeral, theirs] = [ours.publicKey, publicKey].map((key) =>
    key.export({ format: "der", type: "spki" }).subarray(-56),
  );
  const material = Buffer.concat([ephemeral, theirs, crypto.diffieHellman({ ...ours, publicKey })]);
  const wrapping = Buffer.from(crypto.hkdfSync("sha512", material, "", "OpenPGP X448", 32));

  const open = (value) => {
    const wrapped = crypto.createCipheriv("id-aes256-wrap", wrapping, Buffer.alloc(8, 0xa6)).update(value);
    return codeOf(agent.raw.decrypt({ key: "ed448", data: Buffer.concat([ephemeral, wrapped]) }));
  };
  expect(await open(Buffer.alloc(240, 8))).toBe("succeeded");
  expect(await open(Buffer.alloc(248, 8))).toBe("CORRUPT_DATA");
  expect(await open(Buffer.alloc(16, 17))).toBe("CORRUPT_DATA");
  expect(await open(Buffer.alloc(16, Buffer.of(1, 2)))).toBe("CORRUPT_DATA");
});

test("nothing is encrypted to an ElGamal key that is larger than GnuPG makes", () => {
  const material = { kind: "elgamal", p: Buffer.alloc(513, 255), g: Buffer.of(2), y: Buffer.of(4) };
  expect(encryptRaw({ material }, data, crypto.randomBytes)).toBeUndefined();
});

test("others are served while one client has many signatures to make", async () => {
  const busy = await box.connect();
  const signings = Array.from({ length: 250 }, () =>
    codeOf(busy.raw.sign({ key: "nistp521", hash: "sha512", digest })),
  );

  await Promise.race(signings);
  await agent.status();
  busy.close();
  expect(await signings.at(-1)).not.toBe("succeeded");
});

test("RSA opens what OpenSSL sealed, and answers wrong padding with a value that is the same each time", async () => {
  const key = await publicKeyOf("rsa2048", 1);
  const open = async (block) => {
    const sealed = crypto.publicEncrypt({ key, padding: crypto.constants.RSA_NO_PADDING }, block);
    return Buffer.from((await agent.raw.decrypt({ key: "rsa2048", data: sealed })).data).toString("hex");
  };
  const block = (start, padding) =>
    Buffer.concat(
      [Buffer.of(...start), Buffer.alloc(padding, 7), Buffer.of(0), Buffer.alloc(256, 0xab)],
      256,
    );

  expect(await open(block([0, 2], 8))).toBe("ab".repeat(245));
  for (const wrong of [block([0, 2], 7), block([0, 1], 8), block([1, 2], 8), block([0, 2], 254)]) {
    const invented = await open(wrong);

    expect(invented).not.toContain("ab".repeat(8));
    expect(await open(wrong)).toBe(invented);
  }
});

test("a key does only what it is flagged for, and a weak hash needs legacy", async () => {
  const [{ fingerprint, subkeys }] = (await agent.keys.list({ query: "rsa2048" })).keys;
  const sha1 = { key: fingerprint, data, hash: "sha1" };

  expect(await codeOf(agent.raw.sign({ key: `${subkeys[0].fingerprint}!`, data }))).toBe("KEY_UNUSABLE");
  expect(await codeOf(agent.raw.sign({ key: fingerprint, data, usage: "authenticate" }))).toBe(
    "KEY_UNUSABLE",
  );
  expect(await codeOf(agent.raw.decrypt({ key: `${fingerprint}!`, data }))).toBe("KEY_UNUSABLE");
  expect(await codeOf(agent.raw.sign({ key: fingerprint, digest }))).toBe("INVALID_PARAMS");
  expect(await codeOf(agent.raw.sign({ key: fingerprint }))).toBe("INVALID_PARAMS");
  expect(await codeOf(agent.raw.sign(sha1))).toBe("LEGACY_REQUIRED");

  const { signature } = await agent.raw.sign({ ...sha1, legacy: true });
  expect((await agent.raw.verify({ ...sha1, signature })).status).toBe("weak");
});

test("a locked key is asked for with its purpose; once revoked it still decrypts, and does nothing new", async () => {
  const key = (await agent.keys.generate({ userId: "guarded", passphrase: "secret" })).fingerprint;
  const sealed = (await agent.raw.encrypt({ key, data })).data;
  const purposes = [];
  await agent.lock();

  expect(await codeOf(agent.raw.decrypt({ key, data: sealed }))).toBe("PASSPHRASE_REQUIRED");
  const onPassphrase = ({ purpose }) => purposes.push(purpose) && "secret";
  const { signature } = await agent.raw.sign({ key, data, usage: "certify" }, { onPassphrase });
  expect(purposes).toEqual(["certify"]);

  await agent.keys.revoke({ key, passphrase: "secret", force: true });
  expect((await agent.raw.verify({ key, data, signature })).status).toBe("revoked");
  expect(await codeOf(agent.raw.sign({ key, data }))).toBe("KEY_REVOKED");
  expect(await codeOf(agent.raw.encrypt({ key, data }))).toBe("KEY_REVOKED");
  expect(Buffer.from((await agent.raw.decrypt({ key, data: sealed, passphrase: "secret" })).data)).toEqual(
    data,
  );
});

test.skipIf(lacks("gpg"))("an expired key does not sign, and DSA and ElGamal work under legacy", async () => {
  const gpg = new Gpg(box);
  const expired = await gpg.generate("expired", { expires: "1d", time: 1_600_000_000 });
  const key = await gpg.generate("old", { sign: "dsa1024", encrypt: "elg1024" });
  await agent.keys.import({ data: await gpg.run(["--export-secret-keys"]) });

  expect(await codeOf(agent.raw.sign({ key: expired, data }))).toBe("KEY_EXPIRED");
  expect(await codeOf(agent.raw.sign({ key, data }))).toBe("LEGACY_REQUIRED");

  const { signature } = await agent.raw.sign({ key, data, legacy: true });
  expect((await agent.raw.verify({ key, data, signature, legacy: true })).status).toBe("good");

  const sealed = await agent.raw.encrypt({ key, data, legacy: true });
  expect(Buffer.from((await agent.raw.decrypt({ key, data: sealed.data })).data)).toEqual(data);
});

test("an app needs the raw right, sees and uses only its own keys, and leaves a trail", async () => {
  const connectAs = async (name, allow) => {
    const { socket } = await agent.call("apps.add", { name, allow, keys: ["ed25519"] });
    return box.connect({ socket });
  };
  const [signer, app] = [await connectAs("signer", ["sign"]), await connectAs("kit", ["raw"])];
  const { fingerprint } = await app.raw.sign({ key: "ed25519", data });

  expect(await codeOf(signer.raw.sign({ key: "ed25519", data }))).toBe("DENIED");
  expect(await codeOf(app.raw.sign({ key: "ed448", data }))).toBe("DENIED");
  expect((await app.raw.keys()).keys.map((key) => key.fingerprint)).toEqual([fingerprint, fingerprint]);
  expect((await agent.call("apps.log")).entries).toContainEqual(
    expect.objectContaining({ app: "kit", method: "raw.sign", fingerprint, refused: null }),
  );
});

test("a newer authentication subkey whose secret is elsewhere does not hide one whose secret is here", async () => {
  const { name: keyring } = await agent.keyrings.create({ name: "laptop", memory: true });
  const { fingerprint: key } = await agent.keys.generate({ keyring, userId: "Two machines" });
  const usage = "authenticate";
  const addSubkey = async () =>
    (await agent.keys.addSubkey({ keyring, key, usage })).subkeys.at(-1).fingerprint;
  const bring = async (secret) =>
    agent.keys.import({ data: (await agent.keys.export({ keyring, keys: [key], secret })).data });

  const older = await addSubkey();
  await bring(true);
  const newer = await addSubkey();
  await bring(false);

  expect((await agent.raw.sign({ key, usage, data })).subkey).toBe(older);
  expect(await codeOf(agent.raw.sign({ key: `${newer}!`, usage, data }))).toBe("NO_SECRET_KEY");
  expect((await agent.keys.exportSsh({ key })).subkey).toBe(newer);
});
