import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import * as openpgp from "openpgp";
import { expect, test } from "vitest";
import { codeOf } from "../support/data.js";
import { isAlive } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { scaled, seeded } from "../support/soak.js";

const LEVELS = ["never", "marginal", "full"];

test("kill -9 at any moment loses no change that was acknowledged, and leaves no key half written", async () => {
  const box = sandbox();
  const random = seeded(9580);
  let agent = await box.connect();
  const own = (await agent.keys.generate({ userId: "Own" })).fingerprint;
  const friend = (await agent.keys.generate({ userId: "Friend" })).fingerprint;

  // For what is changed again and again: the last value acknowledged, and the one that was on its way.
  const [passphrase, trust] = [{ sure: "" }, { sure: "ultimate" }];
  const kept = new Map([[own, true]]);
  const checked = new Set();
  let count = 0;

  const edits = {
    async generate() {
      kept.set((await agent.keys.generate({ userId: `Made ${count++}` })).fingerprint, true);
    },
    async import() {
      const secret = count++ % 2 === 0;
      const { privateKey } = await openpgp.generateKey({
        userIDs: { name: `Imported ${count}` },
        format: "object",
      });
      const { keys } = await agent.keys.import({
        data: (secret ? privateKey : privateKey.toPublic()).write(),
      });
      kept.set(keys[0].fingerprint, secret);
    },
    async passphrase() {
      passphrase.maybe = passphrase.sure ? "" : `number ${count++}`;
      await agent.keys.changePassphrase({
        key: own,
        passphrase: passphrase.sure,
        newPassphrase: passphrase.maybe,
      });
      passphrase.sure = passphrase.maybe;
    },
    async trust() {
      trust.maybe = LEVELS[count++ % LEVELS.length];
      await agent.trust.set({ key: friend, level: trust.maybe });
      trust.sure = trust.maybe;
    },
  };

  for (let round = 0; round < scaled(4, 200); round++) {
    const { pid } = await agent.status();
    const before = kept.size;
    const loops = Object.values(edits).map(async (edit) => {
      for (;;) await edit();
    });
    const endings = Promise.all(loops.map(codeOf));

    await expect.poll(() => kept.size).toBeGreaterThan(before);
    await sleep(random() * 400);
    process.kill(pid, "SIGKILL");
    expect(await endings).toEqual(loops.map(() => "DISCONNECTED"));
    await expect.poll(() => isAlive(pid)).toBe(false);
    agent = await box.connect();

    const held = new Map((await agent.keys.list()).keys.map((key) => [key.fingerprint, key]));
    expect([...kept].filter(([fingerprint, secret]) => held.get(fingerprint)?.secret !== secret)).toEqual([]);
    expect([trust.sure, trust.maybe]).toContain(held.get(friend).ownerTrust);
    trust.sure = held.get(friend).ownerTrust;

    const choices = [passphrase.sure, passphrase.maybe];
    passphrase.sure = held.get(own).protected ? choices.find(Boolean) : choices.find((one) => one === "");
    const message = await agent.encode({ data: "x", to: [own], signers: [own], passphrase: passphrase.sure });
    expect((await agent.decode({ data: message.data })).signatures).toMatchObject([{ status: "good" }]);

    for (const name of readdirSync(join(box.home, "secret-keys")).filter(
      (file) => !checked.has(file) || file.startsWith(own),
    )) {
      const key = await openpgp.readPrivateKey({
        binaryKey: readFileSync(join(box.home, "secret-keys", name)),
      });

      expect([name, key.subkeys.length]).toEqual([`${key.getFingerprint().toUpperCase()}.pgp`, 1]);
      expect(held.get(name.slice(0, -4))).toMatchObject({
        secret: true,
        userIds: [{}],
        subkeys: [{ secret: true }],
      });
      checked.add(name);
    }
  }
  await agent.keyrings.check();
});
