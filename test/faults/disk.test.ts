import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as openpgp from "openpgp";
import { describe, expect, test } from "vitest";
import { codeOf, noise, sha256 } from "../support/data.js";
import { lacks, succeed } from "../support/process.js";
import { KEYWARD_FUNCTION, sandbox } from "../support/sandbox.js";
import { scaled } from "../support/soak.js";

describe.skipIf(lacks("unshare"))("a home on a disk of its own", () => {
  test("that is full, or read-only, gives a clear error and keeps its keys as they were", async () => {
    const box = sandbox();
    box.mkdir("home");
    box.write("passphrase", "new");

    const script = `
      ${KEYWARD_FUNCTION}
      try() { if keyward "\${@:2}" > /dev/null 2> error; then echo "$1: done"; else echo "$1: $(grep -o '\\[[A-Z_]*\\]' error)"; fi; }
      trap 'keyward stop' EXIT
      mount -t tmpfs -o size=4m,mode=700 none home
      keyward key generate Ada --no-passphrase > /dev/null
      before=$(cat home/secret-keys/* | sha256sum)

      cat /dev/zero > home/filler || true
      try generate key generate Bea --no-passphrase
      try passphrase key passphrase Ada --new-passphrase-file passphrase
      try trust trust set Ada full
      try sign sign passphrase
      rm home/filler
      try "trust with room" trust set Ada full

      keyward stop
      mount -o remount,ro home
      try read-only key list
      try repair doctor --repair
      mount -o remount,rw home
      try "sign again" sign passphrase
      test "$before" = "$(cat home/secret-keys/* | sha256sum)" && echo "untouched"`;
    const { text } = await succeed("unshare", ["--map-root-user", "--mount", "bash", "-ec", script], {
      cwd: box.folder,
      env: box.env,
    });

    expect(text.trim().split("\n")).toEqual([
      "generate: [DISK_FULL]",
      "passphrase: [DISK_FULL]",
      "trust: [DISK_FULL]",
      "sign: done",
      "trust with room: done",
      "read-only: [IO_ERROR]",
      "repair: [IO_ERROR]",
      "sign again: done",
      "untouched",
    ]);
  });
});

describe("a damaged database", () => {
  const PAGE = 4096;

  async function filledHome(others) {
    const box = sandbox();
    const agent = await box.connect();
    const own = (await agent.keys.generate({ userId: "Own" })).fingerprint;
    const made = await Promise.all(
      Array.from({ length: others }, (_, index) =>
        openpgp.generateKey({ userIDs: { name: `Other ${index}` }, format: "binary" }),
      ),
    );
    const { keys } = await agent.keys.import({ data: Buffer.concat(made.map(({ publicKey }) => publicKey)) });

    await agent.trust.set({ key: keys[0].fingerprint, level: "marginal" });
    await agent.groups.create({ name: "team", members: [own, keys[0].fingerprint] });
    await agent.config.set({ name: "cache.idleSeconds", value: 77 });
    await agent.keyrings.create({ name: "work" });
    await agent.keys.generate({ keyring: "work", userId: "Work" });

    const state = async (by) => [await by.keys.list(), await by.groups.list(), await by.config.list()];
    const before = await state(agent);
    await box.stop();

    const keyFiles = () =>
      readdirSync(join(box.home, "secret-keys")).map((name) =>
        sha256(readFileSync(join(box.home, "secret-keys", name))),
      );
    return { box, own, before, state, keyFiles, database: join(box.home, "keyward.db") };
  }

  test("is named by doctor, and rebuilt whole from what is left of it", async () => {
    const { box, before, state, keyFiles, database } = await filledHome(40);
    const [bytes, files] = [readFileSync(database), keyFiles()];

    // The page of user IDs that holds this one. All that is on it can be worked out again.
    const page = Math.floor(bytes.indexOf("other 20other 20") / PAGE);
    writeFileSync(database, bytes.fill(0xff, page * PAGE, (page + 1) * PAGE));
    chmodSync(join(box.home, "secret-keys"), 0o755);
    expect(await box.keyward(["doctor"])).toMatchObject({
      code: 1,
      text: expect.stringMatching(/keyward.db is damaged\n.*doctor --repair/),
    });

    expect(await box.keyward(["doctor", "--repair"])).toMatchObject({
      code: 0,
      text: expect.stringContaining('rebuilt the keyring "default" with 41 keys; its old'),
    });
    expect(await state(await box.connect())).toEqual(before);
    expect([keyFiles(), statSync(join(box.home, "secret-keys")).mode & 0o777]).toEqual([files, 0o700]);
  });

  test("gives back the user's own keys, whichever page of it is lost", async () => {
    const { box, own, keyFiles, database } = await filledHome(scaled(1, 40));
    const [bytes, files] = [readFileSync(database), keyFiles()];

    for (let page = 0; page < scaled(1, bytes.length / PAGE); page++) {
      const damaged = Buffer.from(bytes);
      writeFileSync(database, damaged.fill(noise(PAGE, page), page * PAGE, (page + 1) * PAGE));

      expect(await box.keyward(["doctor", "--repair"]), `page ${page}`).toMatchObject({ code: 0 });
      expect((await box.json(["key", "list", "--secret"])).keys).toMatchObject([
        { fingerprint: own, ownerTrust: "ultimate" },
      ]);
      await box.stop();
    }
    expect(keyFiles()).toEqual(files);
  });

  test("of a named keyring stops only that keyring", async () => {
    const { box } = await filledHome(1);
    writeFileSync(join(box.home, "keyrings", "work", "keyward.db"), noise(2 * PAGE));
    const agent = await box.connect();

    expect(await agent.keys.count()).toEqual({ count: 2 });
    expect([
      await codeOf(agent.keys.list({ keyring: "work" })),
      await codeOf(agent.keyrings.create({ name: "work" })),
    ]).toEqual(["STORE_DAMAGED", "ALREADY_EXISTS"]);
    expect(
      (await box.keyward(["backup", "b", "--password-file", box.write("password", "p")])).stderr,
    ).toContain("STORE_DAMAGED");

    expect((await box.keyward(["doctor", "--repair"])).text).toContain(
      'rebuilt the keyring "work" with 1 key; some',
    );
    expect((await box.json(["key", "list", "--keyring", "work"])).keys).toMatchObject([{ secret: true }]);
  });
});
