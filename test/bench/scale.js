import assert from "node:assert/strict";
import { createHash, createPrivateKey, createPublicKey, randomBytes, sign } from "node:crypto";
import { cpSync, writeFileSync } from "node:fs";
import { memoryOf, race, shell, show, target, timed } from "./measure.js";
import { KEYWARD } from "./stage.js";

const CREATED = 1_700_000_000;

const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const word = (value, size) => Buffer.from(value.toString(16).padStart(2 * size, "0"), "hex");
const packet = (tag, body) => bytes([0xc0 | tag, body.length], body);

const secret = createPrivateKey({
  format: "jwk",
  key: { kty: "OKP", crv: "Ed25519", d: randomBytes(32).toString("base64url"), x: "" },
});
const point = Buffer.from(createPublicKey(secret).export({ format: "jwk" }).x, "base64url");

function signature(type, issuer, signed) {
  const hashed = bytes([5, 2], word(CREATED + 200_000, 4), [9, 16], issuer);
  const covered = bytes([4, type, 27, 8], word(hashed.length, 2), hashed);
  const digest = createHash("sha256")
    .update(bytes(signed, covered, [4, 0xff], word(covered.length, 4)))
    .digest();

  return packet(2, bytes(covered, [0, 0], digest.subarray(0, 2), sign(null, digest, secret)));
}

/** Each has the same Ed25519 numbers, and its own creation time and so its own fingerprint. */
function certificate(number) {
  const key = bytes([4], word(CREATED + number, 4), [27], point);
  const hashedKey = bytes([0x99], word(key.length, 2), key);
  const fingerprint = createHash("sha1").update(hashedKey).digest();
  const name = createHash("md5")
    .update(String(number))
    .digest("base64url")
    .replace(/[^a-z]/gi, "")
    .slice(0, 14);
  const userId = Buffer.from(`${name.slice(0, 5)} ${name.slice(5)} <person${number}@example.org>`);

  const selfSignature = signature(
    0x13,
    fingerprint.subarray(12),
    bytes(hashedKey, [0xb4], word(userId.length, 4), userId),
  );
  return {
    fingerprint: fingerprint.toString("hex"),
    part: name.slice(5, 12),
    packets: bytes(packet(6, key), packet(13, userId), selfSignature),
  };
}

async function measureRing(stage) {
  await stage.restart();
  const memory = memoryOf((await stage.agent.status()).pid, "VmRSS");

  // Each look-up is of another key, so none is served from a cache.
  const people = Array.from({ length: 1000 }, (_, number) => certificate(number));
  let turn = 0;
  const lookUp = (queryOf) => async () => {
    const number = turn++ % people.length;
    assert.equal((await stage.agent.keys.list({ query: queryOf(people[number], number) })).keys.length, 1);
  };
  let cursor;

  const times = await race(
    {
      fingerprint: lookUp(({ fingerprint }) => fingerprint),
      email: lookUp((_, number) => `person${number}@example.org`),
      "part of a name": lookUp(({ part }) => part),
      "a page of 4": async () => {
        ({ cursor } = await stage.agent.keys.list({ limit: 4, cursor }));
      },
    },
    { rounds: 3, burst: 60 },
  );
  return { times, memory };
}

/** 100,000 certificates beside 1,000, and one certificate with 100,000 signatures. */
export async function scale(stage) {
  async function grow(from, to) {
    writeFileSync(
      "many.pgp",
      Buffer.concat(Array.from({ length: to - from }, (_, index) => certificate(from + index).packets)),
    );
    const importing = await timed(() => stage.agent.keys.import({ inputFile: "many.pgp" }));
    const { times, memory } = await measureRing(stage);

    show(`${to} certificates, idle in ${memory.toFixed(0)} MiB`, { import: importing, ...times });
    return { ...times, memory };
  }

  await flood(stage);
  const few = await grow(0, 1000);
  await stage.stop();
  cpSync("home", "small-home", { recursive: true });
  await stage.restart();

  const many = await grow(1000, 100_000);
  for (const name of Object.keys(few))
    target(`${name}, times that at 1,000`, many[name] / few[name], { atMost: name === "memory" ? 1.1 : 3 });

  const start = await raceStarts(stage, { 1000: "small-home", 100000: "home" });
  show("The first command, by the number of certificates", start);
  target("times that at 1,000", start[100_000] / start[1000], { atMost: 1.1 });
}

async function raceStarts(stage, homes) {
  const keyward = (size, command) =>
    shell(`KEYWARD_HOME=${homes[size]} "${process.execPath}" "${KEYWARD}" ${command}`);
  const stopAll = () => Promise.all(Object.keys(homes).map((size) => keyward(size, "stop")));
  const contestants = Object.keys(homes).map((size) => [size, () => keyward(size, "status")]);

  const times = await race(Object.fromEntries(contestants), { rounds: 15, before: stopAll });
  await stopAll();
  await stage.restart();
  return times;
}

async function flood({ agent }) {
  const keys = {};
  for (const userId of ["flooded", "ordinary"]) {
    keys[userId] = (await agent.keys.generate({ userId })).fingerprint;
    await agent.trust.set({ key: userId, level: "unknown" });
    await agent.keys.certify({ key: userId, signer: "curve" });
  }

  // They go after the user ID's own signatures, which is where the subkey starts.
  const { data } = await agent.keys.export({ keys: ["flooded"] });
  const subkeyAt = data.lastIndexOf(Buffer.from([0xce, 0x38, 4]));
  const junk = Array.from({ length: 100_000 }, () => signature(0x10, randomBytes(8), []));
  writeFileSync("flooded.pgp", Buffer.concat([data.subarray(0, subkeyAt), ...junk, data.subarray(subkeyAt)]));

  const importing = await timed(() => agent.keys.import({ inputFile: "flooded.pgp" }));
  assert((await agent.keys.export({ keys: ["flooded"] })).data.length > 100_000 * 80);

  // Setting trust empties every cache, so each use is a first use.
  const use = (name) => async () =>
    assert.deepEqual((await agent.encode({ data: "x", to: [name] })).warnings, []);
  const before = (key) => agent.trust.set({ key: keys[key], level: "unknown" });
  const times = await race({ flooded: use("flooded"), ordinary: use("ordinary") }, { rounds: 100, before });

  show("A certificate with 100,000 signatures: import, then encrypting to it by name", {
    import: importing,
    ...times,
  });
  target("seconds to import", importing / 1000, { atMost: 10 });
  target("times an ordinary certificate", times.flooded / times.ordinary, { atMost: 1.25 });
}
