import { DatabaseSync } from "@photostructure/sqlite";
import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { Ring } from "../daemon/keyring/ring.js";
import { parseCertificate } from "../daemon/pgp/certificates/certificate.js";
import { present } from "../daemon/pgp/certificates/view.js";
import { splitPackets } from "../daemon/pgp/packets/framing.js";
import { openRingStore } from "../daemon/store/ring-store.js";
import { Settings } from "../daemon/store/settings.js";
import { compilePattern, domainPattern } from "../daemon/trust/patterns.js";
import { Validities } from "../daemon/trust/validity.js";
import { bytes, codeOf, flipped, packet } from "./support/data.js";
import { CREATED, Forger, subpacket, uint } from "./support/forge.js";
import { Gpg } from "./support/peers.js";
import { lacks } from "./support/process.js";
import { sandbox, sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
const NOW = Math.floor(Date.now() / 1000);

/** A keyring in memory with these people in it, the first being the root. */
async function world(names, within = box) {
  const agent = await within.connect();
  await agent.keyrings.create({ name: "world", memory: true });
  await agent.keyrings.use({ name: "world" });

  const keys = {};
  for (const [index, name] of names.entries()) {
    keys[name] = (
      await agent.keys.generate({ userId: `${name} <${name.includes("@") ? name : `${name}@example.org`}>` })
    ).fingerprint;
    if (index > 0) await agent.trust.set({ key: keys[name], level: "unknown" });
  }

  return {
    agent,
    keys,
    certify: (signer, name, more) => agent.keys.certify({ key: keys[name], signer: keys[signer], ...more }),
    trust: (name, level) => agent.trust.set({ key: keys[name], level }),
    amounts: async (at) => {
      const listed = (await agent.keys.list({ at })).keys;
      return names
        .slice(1)
        .map((name) => listed.find(({ fingerprint }) => fingerprint === keys[name]).userIds[0].amount);
    },
  };
}

test.skipIf(lacks("gpg"))("with owner trust alone, validity is gpg's on random networks", async () => {
  const own = sandbox();
  const names = Array.from({ length: 12 }, (_, index) => `p${index}`);
  const person = fc.nat(names.length - 1);
  const levels = { never: 3, unknown: 2, marginal: 4, full: 5, ultimate: 6 };
  const seen = new Set();

  const networks = fc.record({
    edges: fc.array(fc.tuple(person, person, fc.nat(9)), { minLength: 25, maxLength: 60 }),
    trust: fc.array(
      fc.constantFrom("never", "unknown", "marginal", "marginal", "marginal", "full", "full", "full"),
      { minLength: 12, maxLength: 12 },
    ),
    secondRoot: fc.boolean(),
    revoked: person,
    rules: fc.record({
      completesNeeded: fc.integer({ min: 1, max: 2 }),
      marginalsNeeded: fc.integer({ min: 2, max: 3 }),
      maxDepth: fc.integer({ min: 2, max: 5 }),
    }),
  });

  await fc.assert(
    fc.asyncProperty(networks, async ({ edges, trust, secondRoot, revoked, rules }) => {
      const { agent, keys, certify } = await world(names, own);
      for (const name of names.slice(6))
        await agent.keys.addUserId({ key: keys[name], userId: `also ${name}` });

      for (const [from, to, kind] of [[0, 2, 9], [0, 3, 9], ...edges].filter(([from, to]) => from !== to)) {
        await certify(names[from], names[to], { userIds: kind < 3 ? ["<"] : undefined });
        if (kind === 4)
          await agent.keys.revokeCertification({ key: keys[names[to]], signer: keys[names[from]] });
      }
      if (revoked > 3) await agent.keys.revoke({ key: keys[names[revoked]], force: true });

      const owners = names.map((name, index) => [
        keys[name],
        index === 0 || (index === 1 && secondRoot) ? "ultimate" : trust[index],
      ]);
      for (const [key, level] of owners) await agent.trust.set({ key, level });
      for (const [name, value] of Object.entries(rules))
        await agent.config.set({ name: `trust.${name}`, value });

      const gpg = Object.assign(new Gpg(own), { trustModel: "pgp" });
      const settings =
        `--no-autostart --faked-system-time ${NOW + 3000} --completes-needed ${rules.completesNeeded} --marginals-needed ${rules.marginalsNeeded} --max-cert-depth ${rules.maxDepth}`.split(
          " ",
        );
      await gpg.run([...settings, "--import"], (await agent.keys.export()).data);
      await gpg.run(
        [...settings, "--import-ownertrust"],
        owners.map(([key, level]) => `${key}:${levels[level]}:\n`).join(""),
      );
      await gpg.run([...settings, "--check-trustdb"]);

      const words = { u: "ultimate", f: "full", m: "marginal" };
      const theirs = (await gpg.list(...settings, "-k"))
        .filter(([type]) => type === "uid")
        .map((record) => `${record[9]}: ${words[record[1]] ?? "unknown"}`);
      const ours = (await agent.keys.list()).keys.flatMap(({ userIds }) =>
        userIds.map(({ text, validity }) => `${text}: ${validity}`),
      );

      expect(ours.sort()).toEqual(theirs.sort());
      for (const line of ours) seen.add(line.split(": ")[1]);
      agent.close();
    }),
    { numRuns: 20, endOnFailure: true },
  );
  expect(seen.size).toBe(4);
});

describe("owner trust", () => {
  test("counts only once its key is fully valid, in chains of up to four, and a change shows at once", async () => {
    const names = ["me", "a", "b", "c", "d", "e"];
    const { certify, trust, amounts } = await world(names);
    for (const [index, name] of names.slice(1).entries()) await certify(names[index], name);
    for (const name of ["b", "c", "d"]) await trust(name, "full");
    expect(await amounts()).toEqual([120, 0, 0, 0, 0]);

    await trust("a", "marginal");
    expect(await amounts()).toEqual([120, 60, 0, 0, 0]);
    await trust("a", "full");
    expect(await amounts()).toEqual([120, 120, 120, 120, 0]);
  });

  test("is ultimate for a key made here, and not for an imported secret key, whose import says how", async () => {
    const { agent, keys } = await world(["me"]);
    const other = await sandbox().connect();
    const [{ notes }] = (
      await other.keys.import({ data: (await agent.keys.export({ keys: ["me"], secret: true })).data })
    ).keys;

    expect(notes).toEqual([expect.stringContaining(`keyward trust set ${keys.me} ultimate`)]);
    expect((await other.keys.list()).keys).toMatchObject([
      { ownerTrust: "unknown", userIds: [{ validity: "unknown" }] },
    ]);
  });
});

describe("trust signatures", () => {
  test("reach as deep as they say, and carry their least amount", async () => {
    const { certify, amounts } = await world(["me", "meta", "ca", "staff", "friend"]);
    await certify("me", "meta", { depth: 2, amount: 100 });
    await certify("meta", "ca", { depth: 9 });
    await certify("ca", "staff", { depth: 9 });
    await certify("staff", "friend");

    expect(await amounts()).toEqual([100, 100, 100, 0]);
  });

  test("add up over independent paths, with owner trust too, and not over paths that share a link", async () => {
    const { certify, trust, amounts } = await world(["me", "hub", "left", "right", "target", "friend"]);
    await certify("me", "hub", { depth: 2, amount: 60 });
    for (const name of ["left", "right"]) {
      await certify("hub", name, { depth: 1 });
      await certify(name, "target");
    }
    expect((await amounts())[3]).toBe(60);

    await certify("me", "friend");
    await certify("friend", "target");
    await trust("friend", "marginal");
    expect((await amounts())[3]).toBe(120);
  });

  test("keep to their domain", async () => {
    const people = [
      "x@example.org",
      "x@mail.EXAMPLE.org",
      "x@notexample.org",
      "x@example.org.evil.test",
      "x@exampleXorg",
    ];
    const { certify, amounts } = await world(["me", "ca", ...people]);
    await certify("me", "ca", { depth: 1, domains: ["example.org"] });
    for (const name of people) await certify("ca", name);

    expect(await amounts()).toEqual([120, 120, 120, 0, 0, 0]);
  });

  test("end when they expire or are revoked; a retired introducer's stand, and a compromised one's never did", async () => {
    const { agent, keys, certify, amounts } = await world([
      "me",
      "brief",
      "retired",
      "stolen",
      "a",
      "b",
      "c",
    ]);
    for (const [ca, name, expires] of [
      ["brief", "a", NOW + 9000],
      ["retired", "b"],
      ["stolen", "c"],
    ]) {
      await certify("me", ca, { depth: 1, expires });
      await certify(ca, name);
    }
    expect([await amounts(NOW - 9000), await amounts(NOW + 9000)]).toEqual([
      Array(6).fill(0),
      [0, 120, 120, 0, 120, 120],
    ]);

    // A revocation counts from its own second, so it must fall in a later one than the certification.
    const certified = Math.floor(Date.now() / 1000);
    await expect.poll(() => Math.floor(Date.now() / 1000)).toBeGreaterThan(certified);
    await agent.keys.revokeCertification({ key: keys.brief, signer: keys.me });
    await agent.keys.revoke({ key: keys.retired, reason: "retired", force: true });
    await agent.keys.revoke({ key: keys.stolen, reason: "compromised", force: true });
    expect([await amounts(), await amounts(certified)]).toEqual([
      [0, 0, 0, 0, 120, 0],
      [120, 120, 0, 120, 120, 0],
    ]);
  });

  test("have patterns in OpenPGP's syntax, which no input can make backtrack", () => {
    expect(compilePattern("(a*)*(a|aa)+b$")("a".repeat(50_000))).toBe(false);
    expect(
      ["\\d", "a{2}", "[\\]", "(", "(?i)"].map((pattern) => compilePattern(pattern)("d a{2} \\")),
    ).toEqual([true, true, true, false, false]);
    expect(compilePattern(domainPattern("a.org"))("<x@a.org>\n<x@evil.test>")).toBe(false);
  });
});

describe("a certification", () => {
  test("is checked only when trust needs it, the result is stored, and a forged one counts for nothing", async () => {
    const { agent, keys, certify } = await world(["me", "stranger", "target"]);
    await certify("stranger", "target");
    await certify("me", "target");
    const ring = (await agent.keys.export()).data;

    const own = sandbox();
    const fresh = await own.connect();
    const target = (await agent.keys.export({ keys: ["target"] })).data;
    const forged = flipped(target, target.lastIndexOf(Buffer.from(keys.me.slice(-16), "hex")) + 20);
    await fresh.keys.import({
      data: Buffer.concat([(await agent.keys.export({ keys: [keys.me, "stranger"] })).data, forged]),
    });
    await fresh.trust.set({ key: keys.me, level: "ultimate" });
    expect((await fresh.keys.list({ query: "target" })).keys[0].userIds[0].amount).toBe(0);

    await fresh.keys.import({ data: ring });
    expect((await fresh.keys.list({ query: "target" })).keys[0].userIds[0].amount).toBe(120);

    const database = new DatabaseSync(own.path("home", "keyward.db"), { readOnly: true });
    own.onClose(() => database.close());
    const results = () =>
      database
        .prepare("SELECT checked FROM certifications ORDER BY checked")
        .all()
        .map(({ checked }) => checked);
    await expect.poll(results).toEqual([null, `+${keys.me}`, `-${keys.me}`]);
  });

  test("counts for nothing under more junk than trust will look through, which could hide its revocation", async () => {
    const { agent, keys, certify, amounts } = await world(["me", "target"]);
    await certify("me", "target");
    const packets = [...splitPackets((await agent.keys.export({ keys: [keys.target] })).data)].slice(0, 4);
    const junk = Array.from({ length: 1000 }, (_, index) =>
      packet(2, Buffer.concat([packets[3].body.subarray(0, -4), Buffer.from(String(1000 + index))])),
    );

    await agent.keys.import({
      data: Buffer.concat([...packets.map(({ tag, body }) => packet(tag, body)), ...junk]),
    });
    expect(await amounts()).toEqual([0]);

    await agent.keys.removeCertification({ key: keys.target, signer: keys.me });
    await certify("me", "target");
    expect(await amounts()).toEqual([120]);
  });

  test.skipIf(lacks("gpg"))("with SHA-1 does not count if it was made after January 2019", async () => {
    const gpg = new Gpg(box);
    const time = Date.UTC(2018, 0, 1) / 1000;
    const [root, early, late] = [
      await gpg.generate("Root", { time, sign: "rsa2048" }),
      await gpg.generate("Early", { time }),
      await gpg.generate("Late", { time }),
    ];

    for (const [key, when] of [
      [early, Date.UTC(2019, 0, 1)],
      [late, Date.UTC(2019, 1, 1)],
    ]) {
      await gpg.run([
        "--faked-system-time",
        `${when / 1000}!`,
        "--allow-weak-key-signatures",
        "--cert-digest-algo",
        "SHA1",
        "-u",
        root,
        "--quick-sign-key",
        key,
      ]);
    }
    const { agent } = await world([]);
    await agent.keys.import({ data: await gpg.run(["--export"]) });
    await agent.trust.set({ key: root, level: "ultimate" });

    expect((await agent.keys.list()).keys.map(({ userIds }) => userIds[0].validity)).toEqual([
      "full",
      "unknown",
      "ultimate",
    ]);
    expect((await agent.trust.why({ key: late })).userIds[0].missing[0]).toMatch(
      /certification by .*Root.* is weak/,
    );
  });
});

describe("validity", () => {
  let stage;

  beforeAll(async () => {
    stage = await world(["me", "known", "unknown"]);
    await stage.certify("me", "known");
    await stage.agent.keys.addUserId({
      key: stage.keys.known,
      userId: "Bank <bank@example.org>",
      primary: true,
    });
  });

  const encode = (params) => stage.agent.encode({ data: "x", ...params });

  test("is carried by a signature, beside the user ID that has it", async () => {
    const { data } = await encode({ signers: [stage.keys.known, stage.keys.unknown] });
    const { signatures } = await stage.agent.decode({ data });

    expect(signatures.map(({ userId, validity }) => `${userId} ${validity}`).sort()).toEqual([
      "known <known@example.org> full",
      "unknown <unknown@example.org> unknown",
    ]);
  });

  test("of the name that a recipient is picked by gives a warning or an error, and a fingerprint gives neither", async () => {
    expect((await encode({ to: ["known@example.org"] })).warnings).toEqual([]);
    expect((await encode({ to: [stage.keys.unknown], failBelow: "full" })).warnings).toEqual([]);

    for (const name of ["unknown@example.org", "bank@example.org", stage.keys.unknown.slice(-16)]) {
      expect((await encode({ to: [name] })).warnings).toMatchObject([{ code: "low-validity" }]);
      expect(await codeOf(encode({ to: [name], failBelow: "marginal" }))).toBe("LOW_VALIDITY");
    }
  });

  test("is that of the user ID that matched for a filter, and for a group's new member", async () => {
    const byFilter = (is) => codeOf(encode({ toFilter: { and: [{ email: { is } }] }, failBelow: "full" }));
    expect([await byFilter("known@example.org"), await byFilter("bank@example.org")]).toEqual([
      "succeeded",
      "LOW_VALIDITY",
    ]);

    const events = [];
    await stage.agent.groups.create(
      { name: "payees", members: ["bank@example.org"] },
      { onEvent: (event) => events.push(event.code) },
    );
    expect(events).toContain("low-validity");
  });

  test("ends in the very second in which a user ID's self-signature expires", () => {
    const [owner, store] = [new Forger(), openRingStore()];
    const lapsing = owner.onUserId("Brief", [subpacket(3, uint(10, 4))]);
    const certificate = parseCertificate(bytes(owner.certificate(), packet(13, bytes("Brief")), lapsing));
    const validities = new Validities(new Ring(store), new Settings(store.database));
    const after = (seconds) =>
      validities.of({ certificate, ownerTrust: "ultimate" }, present(CREATED + seconds)).validity;

    expect([after(9), after(10)]).toEqual(["ultimate", "unknown"]);
    store.database.close();
  });

  test("settles an ambiguous name, and orders a listing", async () => {
    const { data } = await encode({ to: ["known <"] });
    expect((await stage.agent.inspect({ data })).parts[0].recipients).toMatchObject([
      { fingerprint: stage.keys.known },
    ]);

    const first = await stage.agent.keys.list({ sort: "validity", reverse: true, limit: 2 });
    const rest = await stage.agent.keys.list({ sort: "validity", reverse: true, cursor: first.cursor });
    expect([...first.keys, ...rest.keys].map(({ fingerprint }) => fingerprint)).toEqual(
      Object.values(stage.keys),
    );
    expect((await stage.agent.keys.list({ sort: "trust" })).keys.at(-1).fingerprint).toBe(stage.keys.me);
  });
});
