import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { sha256 } from "./support/data.js";
import { Gpg } from "./support/peers.js";
import { lacks, run } from "./support/process.js";
import { sandbox } from "./support/sandbox.js";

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
