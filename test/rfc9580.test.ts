import { createECDH, getDiffieHellman } from "node:crypto";
import { readFileSync } from "node:fs";
import * as openpgp from "openpgp";
import { beforeAll, describe, expect, test } from "vitest";
import { splitPackets } from "../daemon/pgp/packets/framing.js";
import { bytes, codeOf, literalPacket, MiB, noise, packet } from "./support/data.js";
import { CREATED, critical, Forger, keyBody, subpacket, uint } from "./support/forge.js";
import { sharedSandbox } from "./support/sandbox.js";
import { isSoak } from "./support/soak.js";

const box = sharedSandbox();
const signer = new Forger();
let agent, bea;

beforeAll(async () => {
  agent = await box.connect();
  bea = await agent.keys.generate({ userId: "Bea", version: 6 });
  await add(signer.certificate());
});

const add = (...packets) => agent.keys.import({ data: bytes(...packets) });
const listed = async ({ fingerprint }) => (await agent.keys.list({ query: fingerprint })).keys[0];
const bodiesOf = (data) => [...splitPackets(data)].map(({ body }) => body);
const mpi = (number) => bytes(uint(number.length * 8 - Math.clz32(number[0]) + 24, 2), number);

async function statusesOf(data) {
  return (await agent.decode({ data, reportBadSignatures: true })).signatures.map(({ status }) => status);
}

async function modeFor({ fingerprint }) {
  const { data } = await agent.encode({ data: "x", to: [fingerprint] });
  return (await agent.inspect({ data })).parts[0].mode;
}

const newPoint = (form) => mpi(createECDH("prime256v1").generateKeys(undefined, form));

/** The same MPI with one leading zero bit counted, which takes no further octet if there is room for it. */
function overstated(encoded) {
  const bits = Buffer.from(encoded).readUInt16BE(0);
  return bytes(uint(bits + 1, 2), bits % 8 === 0 ? 0 : "", encoded.subarray(2));
}

function ecdhKey(hash, cipher, point = newPoint(), version = 6) {
  return keyBody(version, 18, bytes(8, Buffer.from("2A8648CE3D030107", "hex"), point, 3, 1, hash, cipher));
}

describe("a signature", () => {
  test("by an EdDSA key needs a hash of its curve's size (5.2.3.4)", async () => {
    expect(await statusesOf(signer.signed("x"))).toEqual(["good"]);
    expect(await statusesOf(signer.signed("x", [], { hash: "sha224" }))).toEqual(["bad"]);
  });

  test("must name an issuer of its own version (5.2.3.35)", async () => {
    expect(await statusesOf(signer.signed("x", [], { issuerVersion: 6 }))).toEqual(["bad"]);
  });

  test("must be announced by a one-pass packet of its own version (10.3.2.2)", async () => {
    const announced = (...onePass) =>
      statusesOf(bytes(packet(4, bytes(...onePass)), literalPacket("x"), signer.signature(0, "x")));

    expect(await announced(3, 0, 8, 27, signer.id.subarray(-8), 1)).toEqual(["good"]);
    expect(await announced(6, 0, 8, 27, 0, noise(32), 1)).toEqual(["bad"]);
  });

  test("that is malformed stops neither the message nor the other signatures (5.2.5)", async () => {
    const broken = packet(2, bytes(4, 0, 27, 8, 0xff, 0xff));

    expect(await statusesOf(bytes(broken, signer.signed("x")))).toEqual(["unknown-key", "good"]);
    expect(await statusesOf(bytes(packet(4, bytes(3)), signer.signed("x"), broken))).toEqual([
      "unknown-key",
      "good",
    ]);
    expect(await codeOf(agent.decode({ data: "x", signature: broken, requireSignature: true }))).toBe(
      "NO_GOOD_SIGNATURE",
    );
  });

  test("that names its recipients is good only when encrypted, and for one of them (5.2.3.36)", async () => {
    const encryptionKeys = await openpgp.readKey({
      binaryKey: (await agent.keys.export({ keys: ["Bea"] })).data,
    });
    const meantFor = (fingerprint) => signer.signed("x", [critical(35, 6, Buffer.from(fingerprint, "hex"))]);
    const encrypted = async (binaryMessage) =>
      openpgp.encrypt({ message: await openpgp.readMessage({ binaryMessage }), encryptionKeys });

    expect(await statusesOf(await encrypted(meantFor(bea.fingerprint)))).toEqual(["good"]);
    expect(await statusesOf(await encrypted(meantFor("AB".repeat(32))))).toEqual(["weak"]);
    expect(await statusesOf(meantFor(bea.fingerprint))).toEqual(["weak"]);
  });

  test("is void with a critical pattern that lacks its final zero (5.2.3.22)", async () => {
    expect(await statusesOf(signer.signed("x", [critical(6, "a\0")]))).toEqual(["good"]);
    expect(await statusesOf(signer.signed("x", [critical(6, "a")]))).toEqual(["bad"]);
  });
});

describe("an MPI with an inexact length (3.2)", () => {
  test.for([
    [4, 1],
    [6, 0],
  ])("leaves a v%i certificate with %i such subkeys", async ([version, count]) => {
    const owner = new Forger(version);
    await add(owner.certificate(), owner.subkey(ecdhKey(8, 7, overstated(newPoint()), version)));

    expect((await listed(owner)).subkeys).toHaveLength(count);
  });

  test("voids a v6 signature, and a v6 session key packet", async () => {
    const { fingerprint } = await agent.keys.generate({ userId: "Nist", algorithm: "nistp256", version: 6 });
    const spoiled = (body, at) => bytes(body.subarray(0, at), overstated(body.subarray(at)));

    const signed = await agent.encode({ data: "x", signers: [fingerprint], detached: true });
    const [signature] = bodiesOf(signed.data);
    const afterSalt = 8 + Buffer.from(signature).readUInt32BE(4) + 4 + 2 + 17;
    const statusesWith = (body) => statusesOf(bytes(packet(2, body), literalPacket("x")));
    expect([await statusesWith(signature), await statusesWith(spoiled(signature, afterSalt))]).toEqual([
      ["good"],
      ["bad"],
    ]);

    const [envelope, sealed] = bodiesOf((await agent.encode({ data: "x", to: [fingerprint] })).data);
    const open = (body) => codeOf(agent.decode({ data: bytes(packet(1, body), packet(18, sealed)) }));
    expect([await open(envelope), await open(spoiled(envelope, 36))]).toEqual(["succeeded", "CORRUPT_DATA"]);
  });
});

describe("a certificate", () => {
  test("has no self-signature whose expiry is of the wrong size (5.2.5)", async () => {
    for (const type of [3, 9])
      expect(await codeOf(add(new Forger().certificate(subpacket(type, uint(60, 5)))))).toBe("CORRUPT_DATA");
  });

  test("cannot be encrypted to at a compressed point (11.2.3)", async () => {
    const owner = new Forger(6);
    await add(owner.certificate(), owner.subkey(ecdhKey(8, 7, newPoint("compressed"))));

    expect(await codeOf(modeFor(owner))).toBe("KEY_UNUSABLE");
  });

  test("of v6 is made with a revocation certificate that holds its key, and no checksum (10.1.3, 6.1)", async () => {
    const [keyring, data] = ["elsewhere", readFileSync(bea.revocationFile, "utf8")];
    await agent.keyrings.create({ name: keyring, memory: true });
    await agent.keys.import({ keyring, data });

    expect((await agent.keys.list({ keyring })).keys).toMatchObject([
      { fingerprint: bea.fingerprint, revoked: true },
    ]);
    expect(data).not.toMatch(/^=.{4}$/m);
  });

  test("is refused with a critical packet that has no place in it (10)", async () => {
    for (const stray of [packet(39, noise(5)), literalPacket("x")])
      expect(await codeOf(add(new Forger().certificate(), stray))).toBe("CORRUPT_DATA");
  });

  test("reads the same with a non-critical packet before a signature (4.3)", async () => {
    const owner = new Forger();
    await add(owner.certificate(), packet(13, bytes("Una")), packet(45, noise(5)), owner.onUserId("Una"));

    expect((await listed(owner)).userIds).toMatchObject([{ text: "Una" }]);
  });

  test.for([
    [4, 6],
    [6, 4],
  ])("of v%i has no v%i subkey (10.1)", async ([version, other]) => {
    const owner = new Forger(version);
    await add(owner.certificate(), ...[version, other].map((of) => owner.subkey(keyBody(of, 25, noise(32)))));

    expect((await listed(owner)).subkeys).toHaveLength(1);
  });

  test("of v6 cannot use the legacy form of Curve25519 (9.2)", async () => {
    const owner = new Forger(6);
    const oid = Buffer.from("2B060104019755010501", "hex");
    const legacy = keyBody(6, 18, bytes(oid.length, oid, mpi(bytes(0x40, noise(32))), 3, 1, 8, 7));
    await add(owner.certificate(), owner.subkey(legacy));

    expect(await codeOf(modeFor(owner))).toBe("KEY_UNUSABLE");
  });

  test("is revoked by a bare revocation from the revoker that it names, and from no other key (5.2.3.23)", async () => {
    const [owner, bystander, revoker] = [new Forger(), new Forger(), new Forger()];
    await add(owner.certificate(subpacket(12, 0x80, 27, revoker.id)), revoker.certificate());
    await add(bystander.certificate(subpacket(100, revoker.id)));

    expect(await codeOf(add(signer.onKey(0x20, [], owner)))).toBe("CORRUPT_DATA");
    expect(await codeOf(add(revoker.onKey(0x20, [], bystander)))).toBe("CORRUPT_DATA");
    await add(revoker.onKey(0x20, [], owner));
    expect([await listed(owner), await listed(revoker)]).toMatchObject([
      { revoked: true },
      { revoked: false },
    ]);
  });

  test("takes every revocation by its revoker once that is here, and the gravest counts (5.2.3.31)", async () => {
    const [owner, revoker] = [new Forger(), new Forger()];
    const revocations = [3, 2, 1].map((reason) => revoker.onKey(0x20, [subpacket(29, reason)], owner));

    await add(owner.certificate(subpacket(12, 0x80, 27, revoker.id)), ...revocations);
    await add(revoker.certificate());
    await expect(modeFor(owner)).rejects.toThrow("it was compromised");
  });

  test("is not revoked by a key that it carries and does not name (5.2.3.23)", async () => {
    const [owner, revoker, stranger] = [new Forger(), new Forger(), new Forger()];
    const naming = owner.certificate(subpacket(12, 0x80, 27, revoker.id));

    await add(naming, stranger.onKey(0x20, [], owner), packet(62, stranger.body), packet(62, noise(5)));
    expect((await listed(owner)).revoked).toBe(false);
  });

  test("names a sensitive revoker to others only once that has revoked it (5.2.3.23)", async () => {
    const [owner, revoker] = [new Forger(), new Forger()];
    const exported = async () => (await agent.keys.export({ keys: [owner.fingerprint] })).data;
    const naming = owner.onKey(0x1f, [subpacket(12, 0xc0, 27, revoker.id)]);

    await add(owner.certificate(), naming, revoker.certificate());
    expect(bodiesOf(await exported())).toHaveLength(2);

    await add(revoker.onKey(0x20, [], owner));
    expect(bodiesOf(await exported())).toHaveLength(4);
  });

  test.runIf(isSoak)("is revoked however far a stranger has padded its self-signature (5.2.3)", async () => {
    const [owner, keyring] = [new Forger(6), "padded"];
    const [, body] = bodiesOf(owner.certificate());
    const unhashed = 8 + Buffer.from(body).readUInt32BE(4);
    const size = 32 * MiB - 300;
    const junk = bytes(uint(size + 5, 4), 255, uint(size, 4), 100, Buffer.alloc(size - 1));
    const padded = packet(2, bytes(body.subarray(0, unhashed), junk, body.subarray(unhashed + 4)));

    await agent.keyrings.create({ name: keyring, memory: true });
    await agent.keys.import({ keyring, data: bytes(packet(6, owner.body), padded) });
    await agent.keys.import({ keyring, data: owner.onKey(0x20, []) });
    expect((await agent.keys.list({ keyring })).keys).toMatchObject([{ revoked: true }]);
  });

  test("of v6 lasts no longer than its direct key signature (5.2.3.10)", async () => {
    const owner = new Forger(6);
    await add(owner.certificate(subpacket(3, uint(60, 4))));

    expect(await listed(owner)).toMatchObject({ expires: CREATED + 60, expired: true });
  });
});

describe("a secret key", () => {
  const iterated = (hash) => bytes(3, hash, noise(8), 96);
  const argon2 = bytes(4, noise(16), 1, 1, 10);

  function importWith(version, ...protection) {
    const owner = new Forger(version);
    return codeOf(add(packet(5, bytes(owner.body, ...protection, noise(68))), owner.onKey(0x1f)));
  }

  test("is refused under a protection that its version or its S2K rules out (3.7.2.1, 9.5)", async () => {
    expect(await importWith(6, 254, 29, 9, 11, iterated(8))).toBe("succeeded");
    expect(await importWith(4, 254, 9, iterated(2))).toBe("succeeded");

    expect(await importWith(6, 254, 29, 9, 11, iterated(2))).toBe("CORRUPT_DATA");
    expect(await importWith(6, 255, 28, 9, iterated(8))).toBe("CORRUPT_DATA");
    expect(await importWith(6, 9, 16)).toBe("CORRUPT_DATA");
    expect(await importWith(4, 254, 9, argon2)).toBe("CORRUPT_DATA");
  });

  test("is refused with bytes after its numbers (5.5.3)", async () => {
    const owner = new Forger(6);
    const followedBy = (extra) =>
      codeOf(add(packet(5, bytes(owner.body, 0, owner.scalar, extra)), owner.onKey(0x1f)));

    expect([await followedBy("x"), await followedBy("")]).toEqual(["CORRUPT_DATA", "succeeded"]);
  });
});

describe("encryption", () => {
  test("is in SEIPDv1 to a v6 key whose features leave SEIPDv2 out (13.7)", async () => {
    const [silent, modest] = [new Forger(6), new Forger(6)];
    await add(silent.certificate(), silent.subkey(ecdhKey(8, 7)));
    await add(modest.certificate(subpacket(30, 0x01)), modest.subkey(ecdhKey(8, 7)));

    expect([await modeFor(silent), await modeFor(modest)]).toEqual(["ocb", "cfb-mdc"]);
  });

  test("is in SEIPDv1 to an ElGamal key, whatever it announces (5.1.4)", async () => {
    const owner = new Forger();
    const numbers = [getDiffieHellman("modp14").getPrime(), bytes(2), bytes(9)];
    await add(
      owner.certificate(subpacket(30, 0x09)),
      owner.subkey(keyBody(4, 16, bytes(...numbers.map(mpi)))),
    );

    expect(await modeFor(owner)).toBe("cfb-mdc");
  });

  test("is refused to a v6 ECDH key with parameters that are not its curve's (11.5.1)", async () => {
    const owner = new Forger(6);
    await add(owner.certificate(), owner.subkey(ecdhKey(10, 9)));

    expect(await codeOf(modeFor(owner))).toBe("KEY_UNUSABLE");
  });
});

describe("decryption", () => {
  test("discards a session key packet whose version is not the data's (10.3.2.1)", async () => {
    const [old] = bodiesOf((await agent.encode({ data: "x", password: "pw" })).data);
    const { data } = await agent.encode({ data: "x", to: ["Bea"] });

    expect((await agent.decode({ data: bytes(packet(3, old), data) })).sections).toMatchObject([
      { passwords: 0 },
    ]);
    expect(await codeOf(agent.decode({ data: bytes(packet(3, old), packet(18, bodiesOf(data)[1])) }))).toBe(
      "CORRUPT_DATA",
    );
  });

  test("derives no v6 key from a password with a broken hash (9.5)", async () => {
    const [, sealed] = bodiesOf((await agent.encode({ data: "x", to: ["Bea"] })).data);
    const envelope = packet(3, bytes(6, 29, 9, 2, 11, 3, 2, noise(8), 96, noise(15 + 48)));

    expect(await codeOf(agent.decode({ data: bytes(envelope, packet(18, sealed)), password: "pw" }))).toBe(
      "UNSUPPORTED",
    );
  });

  test("warns of a cipher with 64-bit blocks (9.3)", async () => {
    const data = await openpgp.encrypt({
      message: await openpgp.createMessage({ text: "x" }),
      passwords: "pw",
      config: { preferredSymmetricAlgorithm: openpgp.enums.symmetric.cast5, s2kIterationCountByte: 0 },
    });

    expect((await agent.decode({ data, password: "pw" })).warnings).toMatchObject([{ code: "legacy" }]);
  });
});

test.for(["\f\v", "\n=AAAAAA", "\n=?!"])(
  "armor is read with %j before its END line (6, 6.1)",
  async (end) => {
    const base64 = literalPacket("hello").toString("base64");
    const data = `-----BEGIN PGP MESSAGE-----\n\n${base64}${end}\n-----END PGP MESSAGE-----\n`;

    expect(Buffer.from((await agent.decode({ data })).data).toString()).toBe("hello");
  },
);
