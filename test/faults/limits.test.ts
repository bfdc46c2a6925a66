import * as openpgp from "openpgp";
import { beforeAll, expect, test } from "vitest";
import { LIMITS } from "../../proto/limits.js";
import { memoryOf } from "../bench/measure.js";
import { bytes, codeOf, KiB, literalPacket, MiB, noise, packet, packetsOf, zip } from "../support/data.js";
import { sharedSandbox } from "../support/sandbox.js";
import { isSoak } from "../support/soak.js";

const box = sharedSandbox();
let agent, certificate, signature, hidden;

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const decode = (data, more) => agent.decode({ data, discard: true, ...more });
const HELLO = literalPacket("hello");
const SEALED = packet(18, bytes(1, noise(60)));

/** On a connection of its own, with an empty keyring. */
async function apart(work) {
  const client = await box.connect();
  await client.keyrings.create({ name: "apart", memory: true });
  await client.keyrings.use({ name: "apart" });
  return work(client).finally(() => client.close());
}

const importing = (data) =>
  apart(async (client) => {
    const { skipped } = await client.keys.import({}, { input: [data] });
    if (skipped.some(({ reason }) => reason.includes("the limit"))) throw { code: "LIMIT_EXCEEDED" };
  });

const argon2 = (passes, memory) =>
  decode(bytes(packet(3, bytes(4, 9, 4, noise(16), passes, 4, Math.log2(memory / KiB))), SEALED), {
    password: "pw",
  });

/** The same self-signature, told apart by an unhashed subpacket. */
function variantOf(body, index) {
  const hashedEnd = 6 + body.readUInt16BE(4);
  return packet(
    2,
    bytes(
      body.subarray(0, hashedEnd),
      0,
      4,
      3,
      101,
      index >> 8,
      index & 0xff,
      body.subarray(hashedEnd + 2 + body.readUInt16BE(hashedEnd)),
    ),
  );
}

/** A certification by a key that nobody has, so that it is never checked. */
function certificationBy(issuer) {
  const keyId = Buffer.alloc(8, 1);
  keyId.writeUInt32BE(issuer, 4);
  const subpackets = bytes(0, 16, 5, 2, 0x70, 0, 0, 0, 9, 16, keyId, 0, 0);
  return packet(2, bytes(4, 0x10, 22, 8, subpackets, 0, 0, 0, 1, 1, 0, 1, 1));
}

const signMail = (fields) =>
  agent.mail.encode({ data: `From: ada@example.org\n${fields}\nhello\n`, sign: true, signers: ["Ada"] });

/**
 * For each limit: how to bring so much of it, and what comes of as much as it allows. `slack` is what the wrapping
 * takes, and `over` the next amount that the format can state.
 */
const TRIALS = {
  frame: {
    slack: 100,
    isHeavy: true,
    under: "UNKNOWN_METHOD",
    bring: (size) => agent.call("none", { data: Buffer.alloc(size) }),
  },
  frameValues: {
    slack: 10,
    under: "UNKNOWN_METHOD",
    bring: (count) => apart((client) => client.call("none", { list: Array(count).fill(0) })),
  },
  frameDepth: {
    slack: 3,
    under: "UNKNOWN_METHOD",
    bring: (depth) =>
      apart((client) => client.call("none", { deep: times(depth, () => 0).reduce((inner) => [inner], 0) })),
  },
  data: { isHeavy: true, bring: (size) => agent.decode({ data: zip(literalPacket(Buffer.alloc(size))) }) },
  packetDepth: { bring: (depth) => decode(times(depth, () => 0).reduce(zip, HELLO)) },
  packet: { bring: (size) => decode(bytes(signature, packet(2, Buffer.alloc(size, 99)), HELLO)) },
  aeadChunk: {
    isHeavy: true,
    slack: 100,
    under: "CORRUPT_DATA",
    bring: (size) =>
      agent.decode(
        { discard: true, sessionKey: `9:${"00".repeat(32)}` },
        { input: [packet(20, bytes(1, 9, 2, 30, Buffer.alloc(size)))] },
      ),
  },
  signatures: {
    bring: (count) =>
      decode(
        bytes(
          times(count, () => signature),
          HELLO,
        ),
      ),
  },
  remarks: {
    slack: 64 * KiB,
    async bring(size) {
      const signed = await openpgp.sign({
        message: await openpgp.createMessage({ binary: Buffer.from("hello") }),
        signingKeys: await openpgp.readPrivateKey({
          binaryKey: (await agent.keys.export({ keys: ["Ada"], secret: true })).data,
        }),
        signatureNotations: [{ name: "long@example.org", value: Buffer.alloc(32 * KiB, "x") }],
        detached: true,
        format: "binary",
      });
      return decode(
        bytes(
          times(size / (32 * KiB), () => signed),
          HELLO,
        ),
      );
    },
  },
  recipients: {
    under: "NO_SECRET_KEY",
    bring: (count) =>
      decode(
        bytes(
          times(count, (index) =>
            packet(1, bytes(3, 1, 1, 1, 1, 1, 1, index >> 8, index & 0xff, 1, 0, 8, 255)),
          ),
          SEALED,
        ),
      ),
  },
  passwords: {
    under: "BAD_PASSPHRASE",
    bring: (count) =>
      decode(
        bytes(
          times(count, (index) => packet(3, bytes(4, 9, 3, 8, noise(8, index), 96))),
          SEALED,
        ),
        { password: "pw" },
      ),
  },
  trials: {
    bring: (count) =>
      decode(
        bytes(
          times(count, () => hidden[0]),
          hidden[1],
        ),
      ),
  },
  sections: {
    bring: (count) =>
      decode(
        `-----BEGIN PGP MESSAGE-----\n\n${HELLO.toString("base64")}\n-----END PGP MESSAGE-----\n`.repeat(
          count,
        ),
      ),
  },
  blankRun: {
    bring: (size) => agent.encode({ data: `a${" ".repeat(size)}b`, clearsign: true, discard: true }),
  },
  ignored: {
    bring: (count) =>
      decode(
        bytes(
          times(count, () => packet(10, Buffer.from("PGP"))),
          HELLO,
        ),
      ),
  },
  certificate: {
    isHeavy: true,
    slack: KiB,
    bring: (size) => importing(bytes(certificate, packet(60, Buffer.alloc(size)))),
  },
  selfSignatures: {
    bring: (count) =>
      importing(
        bytes(
          certificate.slice(0, 2),
          times(count, (index) => variantOf(certificate[2].subarray(6), index)),
        ),
      ),
  },
  damage: {
    bring: (count) => importing(bytes(times(count, () => bytes(certificate, 0, 1, 2, 3, 4, 5, 6, 7)))),
  },
  listedCertifications: {
    isHeavy: true,
    slack: 1,
    bring: (count) =>
      apart(async (client) => {
        const others = times(count, (index) => certificationBy(index));
        await client.keys.import({}, { input: [bytes(certificate.slice(0, 3), others)] });
        await client.keys.certifications({ key: "Ada" });
      }),
  },
  mimeHeader: {
    slack: 100,
    bring: (size) => signMail(`Subject: ${"long\n ".repeat(size / 6)}\n`),
  },
  mimeFields: { slack: 1, bring: (count) => signMail("Comments: many\n".repeat(count)) },
  groups: {
    bring: (count) => {
      const groups = times(count, (index) => ({
        name: `group ${index}`,
        description: "",
        keys: [],
        groups: [],
      }));
      return apart((client) => client.groups.import({ data: JSON.stringify({ keywardGroups: 1, groups }) }));
    },
  },
  keyrings: {
    slack: 2,
    bring: (count) =>
      apart((client) =>
        Promise.all(times(count, (index) => client.keyrings.create({ name: `ring${index}`, memory: true }))),
      ),
  },
  photo: {
    bring: (size) =>
      apart(async (client) =>
        client.keys.addPhoto({
          key: (await client.keys.generate({ userId: "Photo" })).fingerprint,
          data: bytes(0xff, 0xd8, 0xff, Buffer.alloc(size - 3)),
        }),
      ),
  },
  filterTerms: {
    slack: 6,
    bring: (count) => agent.keys.count({ filter: { or: times(count, (max) => ({ bits: { max } })) } }),
  },
  grants: {
    async bring(count) {
      for (let made = (await agent.apps.list()).apps.length; made < count; made++)
        await agent.apps.add({ name: `app ${made}`, allow: [], origin: "https://example.org" });
    },
  },
  argon2Memory: {
    over: 2 * LIMITS.argon2Memory.value,
    isHeavy: true,
    under: "BAD_PASSPHRASE",
    bring: (memory) => argon2(1, memory),
  },
  argon2Work: {
    over: 2 * LIMITS.argon2Work.value,
    isHeavy: true,
    under: "BAD_PASSPHRASE",
    bring: (work) => argon2(work / (256 * MiB), 256 * MiB),
  },
};

/** Those that need a peer or a protocol of their own, and the tests that try them. */
const ELSEWHERE = {
  "machines/agent": ["callsInFlight"],
  websocket: ["strangerFrame", "strangers", "pairings"],
  store: ["audit"],
  grants: ["auditShare", "appConnections", "appRandom"],
  keyservers: ["keyserverReply"],
  mime: ["mimeParts", "mimeDepth"],
  mail: ["mail", "mailLayers", "mailMessages"],
  primitives: ["handles"],
  secrets: ["secrets"],
  assuan: ["assuanData"],
  "ssh-agent": ["sshMessage"],
};

beforeAll(async () => {
  agent = await box.connect();
  await agent.keys.generate({ userId: "Ada" });
  certificate = packetsOf((await agent.keys.export()).data);
  signature = (await agent.encode({ data: "hello", detached: true })).data;
  hidden = packetsOf((await agent.encode({ data: "hello", hiddenTo: ["Ada"] })).data);
});

test("every limit is tried", () => {
  expect([...Object.keys(TRIALS), ...Object.values(ELSEWHERE).flat()].sort()).toEqual(
    Object.keys(LIMITS).sort(),
  );
});

// As much as a heavy limit allows takes seconds, and is left to the soak run.
test.for(Object.entries(TRIALS))(
  "the limit on %s lets in all that it says, and no more",
  async ([name, trial]) => {
    const { bring, over, slack = 0, under = "succeeded", isHeavy } = trial;
    const { value } = LIMITS[name];

    if (isSoak || !isHeavy) expect(await codeOf(bring(value - slack))).toBe(under);
    expect(await codeOf(bring(over ?? value + slack + 1))).toBe("LIMIT_EXCEEDED");
    if (isSoak) expect(await codeOf(bring(value * 2))).toBe("LIMIT_EXCEEDED");
  },
);

test.skipIf(process.platform !== "linux")(
  "a bomb, or a length that is only claimed, costs no memory",
  async () => {
    await box.stop();
    agent = await box.connect();
    const bomb = zip(zip(literalPacket(Buffer.alloc(320 * MiB))));

    expect(bomb.length).toBeLessThan(4 * KiB);
    expect([await codeOf(decode(bomb)), await codeOf(agent.decode({ data: bomb }))]).toEqual([
      "succeeded",
      "LIMIT_EXCEEDED",
    ]);

    for (const tag of [1, 2, 3, 4, 6, 8, 11, 18]) {
      const claim = bytes(0xc0 | tag, 0xff, 0xff, 0xff, 0xff, 0xf0, noise(100));
      for (const method of ["decode", "keys.import"])
        expect(await codeOf(agent.call(method, { data: claim }))).not.toMatch(/succeeded|INTERNAL/);
    }
    expect(memoryOf((await agent.status()).pid, "VmHWM")).toBeLessThan(300);
  },
);
