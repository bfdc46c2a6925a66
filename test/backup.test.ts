import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { beforeAll, describe, expect, test } from "vitest";
import { bytes, codeOf, MiB, packet } from "./support/data.js";
import { Forger, subpacket } from "./support/forge.js";
import { Gpg } from "./support/peers.js";
import { lacks, succeed } from "./support/process.js";
import { sandbox, sharedSandbox } from "./support/sandbox.js";
import { scaled } from "./support/soak.js";

/** Overwrites a page that holds nothing but what a repair can work out again. */
function spoilUserIds(path) {
  const database = new DatabaseSync(path);
  const { rootpage } = database.prepare("SELECT rootpage FROM sqlite_schema WHERE name = 'user_ids'").get();
  database.close();

  writeFileSync(path, readFileSync(path).fill(0xff, (rootpage - 1) * 4096, rootpage * 4096));
}

describe("a backup", () => {
  async function backedUp() {
    const box = sandbox();
    const agent = await box.connect();
    const key = await agent.keys.generate({ userId: "Ada", passphrase: "secret" });
    await agent.keys.generate({ userId: "Bea", version: 6 });
    await agent.trust.set({ key: "Bea", level: "marginal" });
    await agent.config.set({ name: "cache.idleSeconds", value: 77 });
    await agent.keys.certify({ key: "Ada", signer: "Bea", local: true });
    await agent.groups.create({ name: "team", members: ["Ada"] });
    await agent.keyrings.create({ name: "work" });
    await agent.keys.generate({ keyring: "work", userId: "Cy" });
    await agent.keys.disable({ keyring: "work", key: "Cy" });

    await box.json(["backup", "all.backup", "--password-file", box.write("pw", "word")]);
    return { box, key, args: [box.path("all.backup"), "--password-file", box.path("pw")] };
  }

  test("carries keys, secrets, revocations, trust, groups, named keyrings and settings to another home", async () => {
    const { box, key, args } = await backedUp();
    const other = sandbox();
    await other.json(["restore", ...args]);

    for (const command of [
      ["key", "list"],
      ["config", "list"],
      ["group", "list"],
      ["key", "certifications", "Ada"],
      ["--keyring", "work", "key", "list"],
    ])
      expect(await other.json(command)).toEqual(await box.json(command));
    await (await other.connect()).unlock({ key: "Ada", passphrase: "secret" });
    expect(other.read(`home/revocations/${key.fingerprint}.rev`)).toEqual(readFileSync(key.revocationFile));
    expect((await other.json(["restore", ...args])).keys).toMatchObject(
      Array(3).fill({ status: "unchanged" }),
    );

    await other.json(["trust", "set", "Bea", "never"]);
    await other.json(["restore", ...args]);
    expect((await other.json(["key", "list", "Bea"])).keys[0].ownerTrust).toBe("never");
  });

  describe("and a repair", () => {
    const [revoked, revoker, grown] = [new Forger(), new Forger(), new Forger()];
    const [original, restored] = [sharedSandbox(), sharedSandbox()];
    const inBoth = ({ fingerprint }) =>
      Promise.all(
        [original, restored].map(
          async (box) => (await (await box.connect()).keys.list({ query: fingerprint })).keys,
        ),
      );

    beforeAll(async () => {
      const agent = await original.connect();
      const add = (...packets) => agent.keys.import({ data: bytes(...packets) });

      await add(revoked.certificate(subpacket(12, 0x80, 27, revoker.id)), revoker.onKey(0x20, [], revoked));
      await add(revoker.certificate());
      await agent.keys.delete({ keys: [revoker.fingerprint] });

      // Each embedded signature counts as several, so two of these are more than one import may bring.
      const costly = (name) =>
        bytes(packet(13, bytes(name)), grown.onUserId(name, Array(600).fill(subpacket(32))));
      await add(grown.certificate(), costly("One"), packet(60, Buffer.alloc(scaled(0, 32 * MiB - 2000))));
      await add(grown.certificate(), costly("Two"));

      const args = [original.path("backup"), "--password-file", original.write("pw", "word")];
      await original.json(["backup", ...args]);
      await restored.json(["restore", ...args]);

      await original.stop();
      spoilUserIds(join(original.home, "keyward.db"));
      expect((await original.keyward(["doctor", "--repair"])).text).toContain("rebuilt");
    });

    test("keep a revocation by a designated revoker whose key was deleted", async () => {
      expect(await inBoth(revoked)).toMatchObject([[{ revoked: true }], [{ revoked: true }]]);
      expect(await inBoth(revoker)).toEqual([[], []]);
    });

    test("keep a certificate that updates have taken past the limits on an import", async () => {
      const agent = await restored.connect();
      const inputFile = restored.path("grown.pgp");
      await agent.keys.export({ keys: [grown.fingerprint], outputFile: inputFile });

      expect(await codeOf(agent.keys.import({ inputFile }))).toBe("LIMIT_EXCEEDED");
      expect((await inBoth(grown)).map(([{ userIds }]) => userIds.length)).toEqual([2, 2]);
    });
  });

  test.skipIf(lacks("gpg"))("opens with gpg and tar", async () => {
    const { box, key } = await backedUp();
    const { text } = await succeed("tar", ["tf", "-"], {
      input: await new Gpg(box).run(["-d", "all.backup"], "", "word"),
    });

    expect(text).toContain(`secret-keys/${key.fingerprint}.pgp`);
  });

  test("is restored only with its password, and never from a message that anyone could have made", async () => {
    const { box, args } = await backedUp();
    const contents = (await box.keyward(["decrypt", ...args])).stdout;
    await (await box.connect()).encode({ data: contents, to: ["Bea"], outputFile: box.path("planted") });

    expect(
      (await box.keyward(["restore", args[0], "--password-file", box.write("wrong", "x")])).stderr,
    ).toContain("BAD_PASSPHRASE");
    expect((await box.keyward(["restore", "planted"])).stderr).toContain("not a keyward backup");
  });
});
