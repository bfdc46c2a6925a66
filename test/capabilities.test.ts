import { beforeAll, describe, expect, test } from "vitest";
import { codeOf } from "./support/data.js";
import { sharedSandbox } from "./support/sandbox.js";

// Orders, filters, events and options that docs/from-pgpsdk.md promises, each at its plainest.

const box = sharedSandbox();
const YEAR = 365 * 86_400;
const keys = {};
let agent;

const names = ({ keys: found }) => found.map(({ userIds }) => userIds[0].text.slice(0, 3));

async function eventsOf(method, options) {
  const events = [];

  await agent.call(method, options, { onEvent: (event) => events.push(event) });
  return events;
}

beforeAll(async () => {
  agent = await box.connect();
  const now = Math.floor(Date.now() / 1000);

  for (const [name, options] of [
    ["Bea", { algorithm: "nistp384", expires: now + YEAR }],
    ["Cyd", { algorithm: "ed25519", expires: now + 3 * YEAR }],
    ["Ada", { algorithm: "nistp256" }],
  ])
    keys[name] = await agent.keys.generate({ userId: `${name} Smith <${name}@example.org>`, ...options });

  await agent.keys.certify({ key: "Bea", signer: "Ada" });
});

describe("a set of keys", () => {
  test("is put in each order, either way round", async () => {
    const byKeyId = Object.keys(keys).sort((left, right) => (keys[left].keyId < keys[right].keyId ? -1 : 1));
    const orders = {
      userId: ["Ada", "Bea", "Cyd"],
      keyId: byKeyId,
      bits: ["Cyd", "Ada", "Bea"],
      expires: ["Bea", "Cyd", "Ada"],
    };

    for (const [sort, expected] of Object.entries(orders)) {
      expect(names(await agent.keys.list({ sort })), sort).toEqual(expected);
      expect(names(await agent.keys.list({ sort, reverse: true })), sort).toEqual(expected.toReversed());
    }
  });

  test("is picked, and counted, by each filter", async () => {
    const { Ada, Bea, Cyd } = keys;

    for (const [filter, expected] of [
      [{ keyId: Bea.keyId }, ["Bea"]],
      [{ subkeyId: Cyd.subkeys[0].keyId }, ["Cyd"]],
      [{ signerId: Ada.keyId, not: { fingerprint: Ada.fingerprint } }, ["Bea"]],
      [{ algorithm: "nistp256" }, ["Ada"]],
      [{ bits: { min: 256, max: 383 } }, ["Ada"]],
      [{ created: { max: Bea.created - 1 } }, []],
      [{ expires: { min: Bea.expires + 1 } }, ["Ada", "Cyd"]],
      [{ name: { is: "bea smith" } }, ["Bea"]],
      [{ name: { contains: "example" } }, []],
      [{ or: [{ email: { is: "ada@example.org" } }, { userId: { contains: "yd Sm" } }] }, ["Ada", "Cyd"]],
      [{ and: [{ revoked: false }, { disabled: false }, { email: { contains: "a@" } }] }, ["Ada", "Bea"]],
    ]) {
      expect(names(await agent.keys.list({ filter })), JSON.stringify(filter)).toEqual(expected);
      expect(await agent.keys.count({ filter })).toEqual({ count: expected.length });
    }
  });
});

test("groups are sorted by name or by size", async () => {
  await agent.groups.create({ name: "all", members: ["Ada", "Bea", "Cyd"] });
  await agent.groups.create({ name: "one", members: ["Ada"] });
  const sorted = async (sort) => (await agent.groups.list({ sort })).groups.map(({ name }) => name);

  expect([await sorted("name"), await sorted("size")]).toEqual([
    ["all", "one"],
    ["one", "all"],
  ]);
});

describe("events", () => {
  test("follow a message from its start to its end", async () => {
    const { data } = await agent.encode({ data: "x", to: ["Bea"], signers: ["Ada"], eyesOnly: true });
    const events = await eventsOf("decode", { data });

    expect(events.map(({ type }) => type).join(" ")).toMatch(
      /^start section-start analysis recipients .* section-end end$/,
    );
    expect(Object.fromEntries(events.map((event) => [event.type, event]))).toMatchObject({
      recipients: { recipients: [{ fingerprint: keys.Bea.fingerprint }] },
      cipher: { cipher: "aes256" },
      output: { eyesOnly: true },
      signature: { status: "good", fingerprint: keys.Ada.fingerprint },
    });
  });

  test("follow the making of a key", async () => {
    await agent.keyrings.create({ name: "scratch", memory: true });
    const events = await eventsOf("keys.generate", { keyring: "scratch", userId: "Dan" });

    expect(events.map(({ type, stage }) => stage ?? type)).toEqual([
      "start",
      "entropy",
      "generating",
      "storing",
      "end",
    ]);
  });
});

test("a password to encrypt to may be asked for", async () => {
  const { data } = await agent.encode({ data: "x", askPassword: true }, { onPassword: () => "asked" });
  expect((await agent.decode({ data, password: "asked" })).data.toString()).toBe("x");
});

test("a change of the default signer, or of the rules of trust, applies to the next call", async () => {
  for (const name of ["Bea", "Cyd"]) {
    await agent.config.set({ name: "defaultKey", value: name });

    const { data } = await agent.encode({ data: "x", sign: true });
    expect((await agent.decode({ data })).signatures[0].fingerprint).toBe(keys[name].fingerprint);
  }

  await agent.trust.set({ key: "Cyd", level: "unknown" });
  await agent.trust.set({ key: "Bea", level: "marginal" });
  await agent.keys.certify({ key: "Cyd", signer: "Bea" });
  const toCyd = (options) => agent.encode({ data: "x", to: ["Cyd"], ...options });

  expect((await toCyd()).warnings).toMatchObject([{ code: "low-validity" }]);
  expect((await toCyd({ warnBelow: "marginal" })).warnings).toEqual([]);

  await agent.config.set({ name: "trust.failBelow", value: "full" });
  expect(await codeOf(toCyd())).toBe("LOW_VALIDITY");
  await agent.config.set({ name: "trust.marginalsNeeded", value: 1 });
  expect(await codeOf(toCyd())).toBe("succeeded");
});
