import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import * as openpgp from "openpgp";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { splitPackets } from "../daemon/pgp/packets/framing.js";
import { codeOf, flipped, MiB, packet } from "./support/data.js";
import { Gpg } from "./support/peers.js";
import { lacks } from "./support/process.js";
import { sandbox, sharedSandbox } from "./support/sandbox.js";

const YEAR = 365 * 86_400;
const LONG_AGO = 1_600_000_000;

const split = (bytes) => [...splitPackets(bytes)];
const join = (packets) => Buffer.concat(packets.map(({ tag, body }) => packet(tag, body)));

describe("the keyring", () => {
  test("saves a revocation certificate that revokes the key it was made for", async () => {
    const agent = await sandbox().connect();
    const key = await agent.keys.generate({ userId: "Ada" });
    const { data } = await agent.encode({ data: "x", to: ["Ada"], sign: true });
    expect(key).toMatchObject({
      version: 4,
      algorithm: "ed25519",
      subkeys: [{ algorithm: "cv25519" }],
      userIds: [{ validity: "ultimate", amount: 120 }],
    });

    expect((await agent.keys.import({ inputFile: key.revocationFile })).keys).toMatchObject([
      { status: "updated" },
    ]);
    expect(await codeOf(agent.encode({ data: "x", to: ["Ada"] }))).toBe("KEY_REVOKED");
    expect((await agent.decode({ data })).signatures).toMatchObject([{ status: "revoked" }]);
  });

  test("tells a subscriber of every change, and shows it to the next call of any client", async () => {
    const box = sandbox();
    const [first, second] = [await box.connect(), await box.connect()];
    const events = [];
    const stop = new AbortController();
    const subscription = codeOf(
      second.subscribe(
        { topics: ["keyring", "lock"] },
        { signal: stop.signal, onEvent: (event) => events.push(event) },
      ),
    );
    await expect.poll(() => events).toMatchObject([{ type: "start" }]);

    const { fingerprint } = await first.keys.generate({ userId: "Ada", passphrase: "pw" });
    await second.unlock({ key: fingerprint, passphrase: "pw" });
    await first.keys.delete({ keys: ["Ada"], force: true });
    expect(await codeOf(second.encode({ data: "x", to: [fingerprint] }))).toBe("KEY_NOT_FOUND");

    stop.abort();
    expect(await subscription).toBe("CANCELLED");
    expect(
      events.filter((event) => event.fingerprint === fingerprint).map(({ change, state }) => change ?? state),
    ).toEqual(["added", "unlocked", "deleted", "locked"]);
  });

  test("notes a missing self-signature only if the stored copy lacks it too", async () => {
    const agent = await sandbox().connect();
    const { fingerprint } = await agent.keys.generate({ userId: "Ada" });
    const { data } = await agent.keys.export({ keys: [fingerprint], secret: true, armor: false });
    const unsigned = [...split(data).filter(({ tag }) => tag !== 2), { tag: 13, body: Buffer.from("Eve") }];

    expect((await agent.keys.import({ data: join(unsigned) })).keys[0].notes).toEqual([
      'user ID "Eve" has no valid self-signature',
    ]);
  });

  test("deletes a secret key only once that is confirmed", async () => {
    const box = sandbox();
    const agent = await box.connect();
    await agent.keys.generate({ userId: "Ada" });

    expect(await codeOf(agent.keys.delete({ keys: ["Ada"] }))).toBe("CONFIRMATION_REQUIRED");
    expect(await codeOf(agent.keys.delete({ keys: ["Ada"] }, { onConfirm: () => false }))).toBe(
      "CONFIRMATION_REQUIRED",
    );
    await agent.keys.delete({ keys: ["Ada"] }, { onConfirm: () => true });
    expect(readdirSync(box.path("home", "secret-keys"))).toEqual([]);
  });

  test("is not unlocked by a passphrase that was still being checked when lock came", async () => {
    const agent = await sandbox().connect();
    await agent.keys.generate({ userId: "Ada", passphrase: "pw" });

    await Promise.all([agent.unlock({ passphrase: "pw" }), agent.lock()]);
    expect((await agent.status()).unlocked).toEqual([]);
  });
});

describe("listing", () => {
  const box = sharedSandbox();
  const USER_IDS = [
    "Ada Lovelace <ada@example.org>",
    "ada@example.org.evil.test",
    "Zoë (work) <ZOE@example.net>",
    '100% "sure" _ OR *',
  ];
  let agent, keys;

  beforeAll(async () => {
    agent = await box.connect();
    keys = [];
    for (const userId of USER_IDS) keys.push(await agent.keys.generate({ userId }));
  });

  const found = async (params) =>
    (await agent.keys.list(params)).keys.map(({ userIds }) => USER_IDS.indexOf(userIds[0].text));

  test.for([
    ["ADA@example.org", [0]],
    ["<zoe@example.net>", [2]],
    ["da@example.org", []],
    ["@example.org", [0, 1]],
    ["zoe\u0308", [2]],
    ["ZOË", [2]],
    ["ë", [2]],
    ["%", [3]],
    ['"sure" _ or *', [3]],
    ["' OR 1=1 --", []],
  ])("the query %s finds %j", async ([query, indexes]) => {
    expect(await found({ query })).toEqual(indexes);
  });

  test("takes a fingerprint or key ID as people write them", async () => {
    const { fingerprint, keyId, subkeys } = keys[2];
    const spaced = fingerprint.replace(/..../g, "$& ").replace(/.{25}/, "$&\u00a0");

    for (const query of [
      spaced,
      `0x${fingerprint.toLowerCase()}`,
      `0X${keyId}`,
      subkeys[0].keyId,
      `${subkeys[0].fingerprint}!`,
    ]) {
      expect(await found({ query })).toEqual([2]);
    }
  });

  test("filters, and pages through in either order", async () => {
    expect(
      await found({
        filter: {
          or: [{ name: { is: "zoë" } }, { email: { contains: "ada" } }],
          not: { userId: { contains: "evil" } },
        },
      }),
    ).toEqual([0, 2]);

    for (const reverse of [false, true]) {
      const first = await agent.keys.list({ limit: 3, reverse });
      const order = [
        ...(await found({ limit: 3, reverse })),
        ...(await found({ cursor: first.cursor, reverse })),
      ];
      expect(order).toEqual(reverse ? [2, 1, 0, 3] : [3, 0, 1, 2]);
    }
    expect(await codeOf(agent.keys.list({ cursor: "made up" }))).toBe("INVALID_PARAMS");
  });
});

describe.skipIf(lacks("gpg"))("keys from gpg", () => {
  const box = sharedSandbox();
  const gpg = new Gpg(box);
  let agent;

  beforeAll(async () => {
    agent = await box.connect();
  });

  beforeEach(async () => {
    const keys = (await agent.keys.list()).keys.map(({ fingerprint }) => fingerprint);
    if (keys.length > 0) await agent.keys.delete({ keys, force: true });
  });

  const bring = async (key, how = "--export") => agent.keys.import({ data: await gpg.run([how, key]) });
  const listed = async (query, at) => (await agent.keys.list({ query, at })).keys[0];
  const statusOf = async (data, at) => (await agent.decode({ data, at })).signatures[0].status;

  test("merge, so that an older copy takes nothing away", async () => {
    const key = await gpg.generate("Merge <m@example.org>");
    const old = await gpg.run(["--export", key]);
    expect((await bring(key, "--export-secret-keys")).keys).toMatchObject([{ status: "new", secret: true }]);

    await gpg.run(["--quick-add-uid", key, "Second <s@example.org>"]);
    await gpg.run(["--quick-add-key", key, "ed25519", "sign"]);
    expect((await bring(key)).keys).toMatchObject([{ status: "updated" }]);
    expect((await agent.keys.import({ data: old })).keys).toMatchObject([{ status: "unchanged" }]);
    expect(await listed(key)).toMatchObject({
      secret: true,
      userIds: { length: 2 },
      subkeys: [{ secret: true }, { secret: false }],
    });
  });

  test("expire, as of any time, and work again on the next call once extended", async () => {
    const key = await gpg.generate("Expiring", { time: LONG_AGO, expires: "1y" });
    const signed = await gpg.run(["--faked-system-time", `${LONG_AGO + 60}!`, "-s", "-u", key], "then");
    await bring(key);

    await expect(agent.encode({ data: "x", to: [key] })).rejects.toMatchObject({
      code: "KEY_EXPIRED",
      message: expect.stringContaining("2021-09-13"),
    });
    expect([await statusOf(signed), await statusOf(signed, LONG_AGO + 3600)]).toEqual(["expired", "good"]);
    expect([(await listed(key)).expired, (await listed(key, LONG_AGO + YEAR - 1)).expired]).toEqual([
      true,
      false,
    ]);

    await gpg.run(["--quick-set-expire", key, "never"]);
    await bring(key);
    expect(await statusOf(signed)).toBe("good");
  });

  test("do not escape their expiry by losing their user ID", async () => {
    const key = await gpg.generate("Stripped", { time: LONG_AGO, expires: "1y" });
    const [primary, , , subkey, binding] = split(await gpg.run(["--export", key]));
    await agent.keys.import({ data: join([primary, subkey, binding]) });

    expect(
      await statusOf(await gpg.run(["--faked-system-time", `${LONG_AGO + 60}!`, "-s", "-u", key], "then")),
    ).toBe("unknown-key");
  });

  test("are not found by a user ID that was revoked, and a revoked subkey gives way to a live one", async () => {
    const key = await gpg.generate("Moving <new@example.org>");
    await gpg.run(["--quick-add-uid", key, "Moving <old@example.org>"]);
    await gpg.run(["--quick-revoke-uid", key, "Moving <old@example.org>"]);
    await gpg.run(["--quick-add-key", key, "cv25519", "encr"]);
    await gpg.edit(key, ["key 2", "revkey", "y", "1", "", "y"]);
    await bring(key, "--export-secret-keys");

    expect(await codeOf(agent.encode({ data: "x", to: ["old@example.org"] }))).toBe("KEY_REVOKED");
    const { sections } = await agent.decode({
      data: (await agent.encode({ data: "x", to: ["new@example.org"] })).data,
    });
    expect(sections[0].recipients[0].keyId).toBe(
      (await listed(key)).subkeys.find(({ revoked }) => !revoked).keyId,
    );
  });

  test("keep unknown packets, and lose trust packets and local certifications on the way out", async () => {
    const [key, signer] = [await gpg.generate("Kept"), await gpg.generate("Signer")];
    const clean = split(await gpg.run(["--export", key]));
    await gpg.run(["-u", signer, "--quick-lsign-key", key]);
    const local = await gpg.run(["--export-options", "export-local-sigs", "--export", key]);

    const unknown = { tag: 60, body: Buffer.from("private use") };
    await agent.keys.import({
      data: Buffer.concat([local, join([{ tag: 12, body: Buffer.from([6, 0]) }, unknown])]),
    });
    expect(split(local)).toHaveLength(clean.length + 1);
    expect(join(split((await agent.keys.export({ keys: [key] })).data))).toEqual(join([...clean, unknown]));
  });

  test("never lose a secret to a stub, and gain one in place of a stub", async () => {
    const key = await gpg.generate("Offline");
    await bring(key, "--export-secret-subkeys");
    expect(await listed(key)).toMatchObject({ stub: true, secret: true });
    expect(await codeOf(agent.encode({ data: "x", signers: [key] }))).toBe("NO_SECRET_KEY");

    await bring(key, "--export-secret-keys");
    await bring(key, "--export-secret-subkeys");
    expect(await codeOf(agent.encode({ data: "x", signers: [key] }))).toBe("succeeded");
  });

  test("say so when another copy of a secret is kept, and keep the old one aside when it is replaced", async () => {
    const key = await gpg.generate("Twice");
    const privateKey = await openpgp.readPrivateKey({
      binaryKey: await gpg.run(["--export-secret-keys", key]),
    });
    const under = async (passphrase) => (await openpgp.encryptKey({ privateKey, passphrase })).write();

    await agent.keys.import({ data: await under("old") });
    expect((await agent.keys.import({ data: await under("new") })).keys[0].notes).toContainEqual(
      expect.stringContaining("--replace-secrets"),
    );
    await agent.unlock({ key, passphrase: "old" });

    await agent.keys.import({ data: await under("new"), replaceSecrets: true });
    await agent.unlock({ key, passphrase: "new" });
    expect(readdirSync(box.path("home", "secret-keys"))).toHaveLength(2);
  });

  test("are refused if their secret is not their public half's", async () => {
    const [victim, other] = [await gpg.generate("Victim"), await gpg.generate("Other")];
    const [packets, [foreign]] = [
      split(await gpg.run(["--export-secret-keys", victim])),
      split(await gpg.run(["--export-secret-keys", other])),
    ];
    const publicSize = split(await gpg.run(["--export", victim]))[0].body.length;
    packets[0].body = Buffer.concat([
      packets[0].body.subarray(0, publicSize),
      foreign.body.subarray(publicSize),
    ]);

    await expect(agent.keys.import({ data: join(packets) })).rejects.toThrow(
      "does not match its public half",
    );

    const privateKey = await openpgp.readPrivateKey({ binaryKey: join(packets) });
    await agent.keys.import({ data: (await openpgp.encryptKey({ privateKey, passphrase: "pw" })).write() });
    await expect(agent.encode({ data: "x", signers: [victim], passphrase: "pw" })).rejects.toThrow(
      "does not match its public half",
    );
  });

  describe("in the hands of a stranger", () => {
    test("cannot have their messages diverted by being bound as a subkey", async () => {
      const victim = await gpg.generate("Bound", { time: LONG_AGO });
      const thief = await gpg.generate("Thief");
      const [, keygrip] = /grp:+(\w+)/.exec(
        (await gpg.run(["--with-colons", "--with-keygrip", "-K", victim])).toString(),
      );
      await gpg.edit(
        thief,
        ["addkey", "13", keygrip, "=a", "0"],
        ["--expert", "--faked-system-time", `${LONG_AGO}!`, "--ignore-time-conflict"],
      );
      await bring(thief);
      expect((await listed(thief)).subkeys.map(({ fingerprint }) => fingerprint)).toContain(victim);

      expect(await codeOf(agent.encode({ data: "x", to: [victim] }))).toBe("KEY_UNUSABLE");
      expect(await codeOf(agent.trust.set({ key: victim, level: "full" }))).toBe("KEY_NOT_FOUND");
      expect((await agent.groups.create({ name: "diverted", members: [victim] })).keys).toEqual([victim]);

      await bring(thief, "--export-secret-keys");
      expect(await codeOf(agent.encode({ data: "x", to: [victim] }))).toBe("KEY_UNUSABLE");

      await bring(victim, "--export-secret-keys");
      expect(
        (
          await agent.decode({ data: (await agent.encode({ data: "x", to: [victim] })).data })
        ).data.toString(),
      ).toBe("x");
    });

    test("cannot have a signing subkey switched off by stripping its back-signature", async () => {
      const key = await gpg.generate("Subkeyed", { encrypt: null });
      await gpg.run(["--quick-add-key", key, "ed25519", "sign"]);
      const signed = await gpg.run(["-s", "-u", key], "x");

      const packets = split(await gpg.run(["--export", key]));
      const { body } = packets.at(-1);
      const unhashedAt = 6 + body.readUInt16BE(4);
      const stripped = Buffer.concat([
        body.subarray(0, unhashedAt),
        Buffer.alloc(2),
        body.subarray(unhashedAt + 2 + body.readUInt16BE(unhashedAt)),
      ]);
      const forged = { data: join([...packets.slice(0, -1), { tag: 2, body: stripped }]) };

      await agent.keys.import(forged);
      expect(await statusOf(signed)).toBe("unknown-key");
      await bring(key);
      await agent.keys.import(forged);
      expect(await statusOf(signed)).toBe("good");
    });

    test("cannot be padded out until their revocation no longer fits", async () => {
      const key = await gpg.generate("Padded");
      const certificate = await gpg.run(["--export", key]);
      await agent.keys.import({
        data: Buffer.concat([certificate, packet(60, Buffer.alloc(32 * MiB - certificate.length - 20))]),
      });

      await agent.keys.import({ data: await gpg.revocationOf(key) });
      expect((await listed(key)).revoked).toBe(true);
    });

    test("cannot have junk written into their secret key file", async () => {
      const key = await gpg.generate("Junked");
      await bring(key, "--export-secret-keys");
      const digest = () =>
        createHash("sha1")
          .update(readFileSync(box.path("home", "secret-keys", `${key}.pgp`)))
          .digest("hex");
      const before = digest();

      const [primary] = split(await gpg.run(["--export", key]));
      await agent.keys.import({
        data: join([
          primary,
          { tag: 13, body: Buffer.from("Forged") },
          { tag: 14, body: Buffer.from("040000000001ffff", "hex") },
        ]),
      });
      expect([digest(), (await listed(key)).userIds.length]).toEqual([before, 1]);
      await gpg.run(["--import"], (await agent.keys.export({ keys: [key] })).data);
    });
  });

  describe("in a keyring with one damaged certificate", () => {
    let certificates, fingerprints;

    beforeAll(async () => {
      fingerprints = [await gpg.generate("First"), await gpg.generate("Middle"), await gpg.generate("Last")];
      certificates = await Promise.all(fingerprints.map((key) => gpg.run(["--export", key])));
    });

    test("all the others import, whichever byte of it is damaged, and the damage is reported", async () => {
      const [first, middle, last] = certificates;

      for (let at = 0; at < middle.length; at++) {
        const { keys, skipped } = await agent.keys.import({
          data: Buffer.concat([first, flipped(middle, at, 0x81), last]),
        });

        expect(
          keys.map(({ fingerprint }) => fingerprint),
          `byte ${at}`,
        ).toEqual(expect.arrayContaining([fingerprints[0], fingerprints[2]]));
        if (at < 60)
          expect([...skipped, ...keys.flatMap(({ notes }) => notes)], `byte ${at}`).not.toEqual([]);
      }
    });

    test("one that is cut short is listed and left out", async () => {
      const report = await agent.keys.import({
        data: Buffer.concat([certificates[0], certificates[1].subarray(0, -10)]),
      });

      expect(report).toMatchObject({
        keys: [{ fingerprint: fingerprints[0] }],
        skipped: [{ fingerprint: fingerprints[1], reason: expect.stringContaining("cut short") }],
      });
    });

    test("a damaged armor block does not hide the next", async () => {
      const [first, middle, last] = await Promise.all(
        fingerprints.map(async (key) => (await gpg.run(["-a", "--export", key])).toString()),
      );

      for (const damaged of [middle.slice(0, 200), `${middle.slice(0, 200)}!${middle.slice(200)}`]) {
        expect(await agent.keys.import({ data: first + damaged + last })).toMatchObject({
          keys: { length: 2 },
          skipped: { length: 1 },
        });
      }
    });
  });
});
