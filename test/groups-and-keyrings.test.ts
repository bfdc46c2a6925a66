import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { codeOf } from "./support/data.js";
import { sandbox } from "./support/sandbox.js";

const ABSENT = "A".repeat(40);

async function withKeys(...names) {
  const box = sandbox();
  const agent = await box.connect();
  const keys = [];

  for (const userId of names) keys.push((await agent.keys.generate({ userId })).fingerprint);
  return { box, agent, keys };
}

describe("a group", () => {
  test("flattens through inner groups, and works as a key spec in any case", async () => {
    const { agent, keys } = await withKeys("Ada", "Bea", "Team spirit");
    await agent.groups.create({ name: "inner", members: ["Ada", "Bea"] });
    await agent.groups.create({ name: "Team", description: "all of us", members: ["inner", "Ada"] });
    await agent.trust.set({ key: "Bea", level: "unknown" });

    const { data } = await agent.encode({ data: "x", to: ["team"] });
    expect(
      (await agent.inspect({ data })).parts[0].recipients.map(({ fingerprint }) => fingerprint).sort(),
    ).toEqual(keys.slice(0, 2).sort());
    expect(await agent.groups.resolve({ name: "TEAM" })).toMatchObject({
      keys: [{ userId: "Ada" }, { userId: "Bea" }],
      count: 2,
      validity: "unknown",
    });

    await agent.groups.update({ name: "inner", remove: ["Bea"] });
    expect([
      (await agent.keys.count({ query: "team" })).count,
      (await agent.groups.resolve({ name: "team" })).validity,
    ]).toEqual([1, "ultimate"]);
  });

  test("with a missing or revoked member is not encrypted to, and the error names each", async () => {
    const { agent } = await withKeys("Ada", "Bea");
    await agent.groups.create({ name: "team", members: ["Ada", "Bea", ABSENT] });
    await agent.keys.revoke({ key: "Bea", force: true });

    const { message } = await agent.encode({ data: "x", to: ["team"] }).catch((error) => error);
    for (const part of ["2 members", ABSENT, "(Bea) is revoked"]) expect(message).toContain(part);
    expect(await agent.groups.resolve({ name: "team" })).toMatchObject({ missing: [ABSENT], count: 3 });
  });

  test("never holds itself or a group that is gone", async () => {
    const { agent } = await withKeys();
    for (const [name, members] of [
      ["a", []],
      ["b", ["a"]],
      ["c", ["b"]],
    ])
      await agent.groups.create({ name, members });
    const file = (groups) =>
      JSON.stringify({
        keywardGroups: 1,
        groups: groups.map(([name, inner]) => ({ name, description: "", keys: [], groups: inner })),
      });

    expect(await codeOf(agent.groups.update({ name: "a", add: ["c"] }))).toBe("INVALID_PARAMS");
    expect(await codeOf(agent.groups.delete({ name: "a" }))).toBe("INVALID_PARAMS");
    expect(await codeOf(agent.groups.create({ name: "A" }))).toBe("ALREADY_EXISTS");
    expect(
      await codeOf(
        agent.groups.import({
          data: file([
            ["x", ["y"]],
            ["y", ["x"]],
          ]),
        }),
      ),
    ).toBe("INVALID_PARAMS");
    expect(
      await codeOf(
        agent.groups.import({
          data: file([
            ["x", []],
            ["y", ["nowhere"]],
          ]),
        }),
      ),
    ).toBe("GROUP_NOT_FOUND");
    expect((await agent.groups.list()).groups.map(({ name }) => name)).toEqual(["a", "b", "c"]);
  });

  test("is exported and copied with its inner groups, and merges or replaces", async () => {
    const { agent, keys } = await withKeys("Ada");
    await agent.groups.create({ name: "inner", members: ["Ada"] });
    await agent.groups.create({ name: "team", members: ["inner"] });
    await agent.keyrings.create({ name: "work" });
    await agent.groups.create({ keyring: "work", name: "inner", members: [ABSENT] });
    const missing = async () =>
      (await agent.groups.resolve({ keyring: "work", name: "team" })).missing.sort();

    await agent.groups.copy({ keyring: "work", from: "default", names: ["team"] });
    expect(await missing()).toEqual([ABSENT, keys[0]].sort());

    const file = Buffer.from((await agent.groups.export({ names: ["team"] })).data);
    await agent.groups.import({
      keyring: "work",
      data: Buffer.from(`\ufeff${file}`, "utf16le"),
      replace: true,
    });
    expect(await missing()).toEqual(keys);
  });

  test("is not imported from a file in a code page or with a mistake, and the error says which", async () => {
    const agent = await sandbox().connect();
    const team = { name: "équipe", description: "", keys: [], groups: [] };
    const fileOf = (group) => JSON.stringify({ keywardGroups: 1, groups: [group] });

    for (const [data, cause] of [
      [Buffer.from(fileOf(team), "latin1"), "it is not in UTF-8"],
      [`${fileOf(team)},`, "it is not JSON"],
      [fileOf({ ...team, keys: ["ada"] }), "groups.0.keys.0 is missing or malformed"],
    ])
      await expect(agent.groups.import({ data })).rejects.toThrow(cause);
    expect((await agent.groups.list()).groups).toEqual([]);
  });
});

describe("a keyring", () => {
  test("with a name is shared, apart from the others, and there after a restart", async () => {
    const { box, agent } = await withKeys("Ada");
    await agent.keyrings.create({ name: "work" });
    await agent.keys.generate({ keyring: "work", userId: "Bea" });
    const { data } = await agent.encode({ keyring: "work", data: "x", to: ["Bea"], sign: true });
    await box.stop();
    box.write("home/keyrings/notes.txt", "a stray file");

    const later = await box.connect();
    expect([
      await codeOf(later.decode({ data })),
      await codeOf(later.decode({ data, keyring: "work" })),
    ]).toEqual(["NO_SECRET_KEY", "succeeded"]);
    expect(await codeOf(later.keyrings.delete({ name: "work" }))).toBe("CONFIRMATION_REQUIRED");

    await later.keyrings.delete({ name: "work", force: true });
    expect([
      await codeOf(later.keys.list({ keyring: "work" })),
      existsSync(box.path("home", "keyrings", "work")),
    ]).toEqual(["KEYRING_NOT_FOUND", false]);
    for (const name of ["../up", "default"])
      expect(await codeOf(later.keyrings.delete({ name }))).toBe("INVALID_PARAMS");
  });

  test("that is being deleted keeps its name until it has gone", async () => {
    const { agent } = await withKeys();
    await agent.keyrings.create({ name: "work" });
    const [, created] = await Promise.all([
      agent.keyrings.delete({ name: "work" }),
      codeOf(agent.keyrings.create({ name: "work" })),
    ]);

    expect(await codeOf(agent.keys.generate({ keyring: "work", userId: "Ada" }))).toBe(
      created === "succeeded" ? created : "KEYRING_NOT_FOUND",
    );
  });

  test("that two calls delete is found by only the first", async () => {
    const { agent } = await withKeys();
    const remove = () => codeOf(agent.keyrings.delete({ name: "twice" }));
    await agent.keyrings.create({ name: "twice" });

    expect(await Promise.all([remove(), remove()])).toEqual(["succeeded", "KEYRING_NOT_FOUND"]);
  });

  test("in memory belongs to its connection, and writes nothing", async () => {
    const { box, agent } = await withKeys();
    await agent.keyrings.create({ name: "scratch", memory: true });
    await agent.keyrings.use({ name: "scratch" });
    const { fingerprint, revocationFile } = await agent.keys.generate({ userId: "Ada" });

    expect(await codeOf(agent.encode({ data: "x", sign: true }))).toBe("succeeded");
    expect([revocationFile, existsSync(box.path("home", "secret-keys", `${fingerprint}.pgp`))]).toEqual([
      null,
      false,
    ]);
    expect((await (await box.connect()).keyrings.list()).keyrings).toEqual([
      { name: "default", kind: "stored", keys: 0 },
    ]);
  });

  test("in a file is read and never changed", async () => {
    const { box, agent } = await withKeys("Ada");
    await agent.keys.export({ outputFile: box.path("ring.gpg") });
    await agent.encode({ data: "x", sign: true, outputFile: box.path("signed") });
    await agent.keys.delete({ keys: ["Ada"], force: true });

    expect((await box.keyward(["verify", "signed"])).code).toBe(1);
    expect((await box.keyward(["verify", "signed", "--keyring", "./ring.gpg"])).code).toBe(0);
    expect((await box.keyward(["key", "delete", "Ada", "--keyring", "./ring.gpg"])).stderr).toContain(
      "read-only",
    );
  });
});
