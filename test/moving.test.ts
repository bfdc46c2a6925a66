import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { beforeAll, describe, expect, test } from "vitest";
import { bytes, codeOf, MiB, packet, sha256 } from "./support/data.js";
import { Forger, subpacket } from "./support/forge.js";
import { Gpg } from "./support/peers.js";
import { lacks, run, succeed } from "./support/process.js";
import { sandbox, sharedSandbox } from "./support/sandbox.js";
import { scaled } from "./support/soak.js";

/** Overwrites a page that holds nothing but what a repair can work out again. */
function spoilUserIds(path) {
  const database = new DatabaseSync(path);
  const { rootpage } = database.prepare("SELECT rootpage FROM sqlite_schema WHERE name = 'user_ids'").get();
  database.close();

  writeFileSync(path, readFileSync(path).fill(0xff, (rootpage - 1) * 4096, rootpage * 4096));
}

function stateOf(folder) {
  const files = readdirSync(folder, { recursive: true }).filter((name) =>
    statSync(join(folder, name)).isFile(),
  );
  return files.map((name) => [
    name,
    sha256(readFileSync(join(folder, name))),
    statSync(join(folder, name)).mtimeMs,
  ]);
}

describe.skipIf(lacks("gpg", "gpg1", "script"))("import-gnupg", () => {
  async function gnupgHome(box) {
    const gpg = new Gpg(box);
    const [open, locked, friend] = [
      await gpg.generate("Open"),
      await gpg.generate("Locked", { passphrase: "pw" }),
      await gpg.generate("Friend"),
    ];
    await gpg.run(["--delete-secret-keys", friend]);
    await gpg.run(["--trust-model", "pgp", "--import-ownertrust"], `${open}:6:\n${friend}:132:\n`);
    writeFileSync(
      join(gpg.home, "gpg.conf"),
      `# group old = nobody\ngroup team = Open 0x${friend.slice(-16)}\r\ngroup team = ${locked}\n`,
    );

    box.env.TMPDIR = box.mkdir("tmp");
    delete box.env.XDG_RUNTIME_DIR;
    return { gpg, open, locked, friend };
  }

  test("brings certificates, secret keys, owner trust and groups, changes nothing, and leaves no copy", async () => {
    const box = sandbox();
    const { gpg, locked } = await gnupgHome(box);
    const message = await gpg.run(["-er", locked], "from before");
    await run("gpgconf", ["--homedir", gpg.home, "--kill", "all"]);
    const before = stateOf(gpg.home);

    expect(
      await box.json(["import-gnupg", gpg.home, "--passphrase-file", box.write("pw", "pw")]),
    ).toMatchObject({ keys: { length: 3 }, skipped: [] });
    expect([stateOf(gpg.home), readdirSync(box.path("tmp"))]).toEqual([before, []]);
    expect((await box.json(["key", "list"])).keys).toMatchObject([
      { secret: false, ownerTrust: "marginal", disabled: true },
      { secret: true, protected: true },
      { secret: true, protected: false, ownerTrust: "ultimate" },
    ]);
    expect(await box.json(["group", "show", "team"])).toMatchObject({ count: 3, missing: [] });
    expect((await box.keyward(["decrypt", "--passphrase-file", "pw"], { input: message })).text).toBe(
      "from before",
    );
  });

  test("says which secret key did not come, and asks for it on a terminal", async () => {
    const box = sandbox();
    const { gpg, locked } = await gnupgHome(box);
    expect(await box.keyward(["import-gnupg", gpg.home])).toMatchObject({
      code: 1,
      text: expect.stringMatching(`skipped +${locked}: .*passphrase`),
    });

    const terminal = box.onTerminal(`GNUPGHOME="${gpg.home}" keyward import-gnupg`);
    await terminal.answer("Passphrase: ", "wrong\r");
    await terminal.answer("Passphrase: ", "pw\r");
    expect((await terminal.done).code).toBe(0);
    expect((await box.json(["key", "list", "--secret"])).keys).toHaveLength(2);
  });

  test("leaves no copy of the home when its terminal hangs up", async () => {
    const box = sandbox();
    const home = box.mkdir("gnupg");
    for (const name of ["pubring.gpg", "trustdb.gpg"]) box.write(`gnupg/${name}`, "x".repeat(40));

    const env = { ...box.env, PATH: box.mkdir("bin"), XDG_RUNTIME_DIR: box.mkdir("copies") };
    const gpg = `#!/bin/sh\n[ "$1" = --version ] || { echo "$2" > ${box.path("copy")}; kill -HUP $PPID; }`;
    writeFileSync(box.path("bin", "gpg"), gpg, { mode: 0o700 });

    await box.connect();
    await box.keyward(["import-gnupg", home], { env });
    expect(String(box.read("copy"))).toContain(box.path("copies"));
    expect(readdirSync(box.path("copies"))).toEqual([]);
  });

  test("reads the keyrings of GnuPG 1 itself, and says what it could not read with no gpg", async () => {
    const box = sandbox();
    const old = new Gpg(box, "gpg1");
    await old.run(["--gen-key"], "Key-Type: RSA\nKey-Length: 1024\nName-Real: From before\nPassphrase: pw\n");

    const { text } = await box.keyward(["import-gnupg", old.home], { env: { ...box.env, PATH: "/nowhere" } });
    expect(text).toMatch(/new .* From before \(secret\)\n.*trust set.*\nskipped +owner trust: only gpg/);
    expect((await box.keyward(["import-gnupg", box.folder])).stderr).toContain("no GnuPG keyring");
  });
});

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

test("inspect says what each block is, and asks for nothing", async () => {
  const box = sandbox();
  const agent = await box.connect();
  const key = await agent.keys.generate({ userId: "Ada", passphrase: "pw" });
  const forms = [
    { to: ["Ada"], password: "word" },
    { sign: true, compression: "zip", fileName: "a\nb" },
    { detached: true },
    { clearsign: true },
  ];

  const blocks = [(await agent.keys.export({ armor: true })).data, readFileSync(key.revocationFile)];
  for (const form of forms)
    blocks.push((await agent.encode({ data: "x", armor: true, passphrase: "pw", ...form })).data);
  await agent.lock();

  const { text } = await box.keyward(["inspect"], { input: Buffer.concat(blocks) });
  expect(
    text.replace(/[0-9A-F]{40}|([0-9A-F]{4} ){3}[0-9A-F]{4}/g, "ID").replace(/\d{4}-\d\d-\d\d/g, "DATE"),
  ).toBe(`Keys (armored)
  certificate ID Ada
Keys (armored)
  a revocation of key ID
An encrypted message (armored, cfb-mdc)
  encrypted to ID (Ada), whose secret is here
  encrypted to 1 password
  any signature is inside the encryption
A signed message (armored)
  says it was signed by ID (Ada) on DATE, with sha256
  nothing has been checked; for that: keyward verify
  names its file a\\x0ab
A detached signature (armored)
  says it was signed by ID (Ada) on DATE, with sha256
  nothing has been checked; for that: keyward verify
Text with a cleartext signature (armored)
  says it was signed by ID (Ada) on DATE, with sha256
  nothing has been checked; for that: keyward verify
`);
});
