import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeAll, describe, expect, test } from "vitest";
import { moveIn, runIn } from "./support/keyward-gpg.js";
import { Gpg } from "./support/peers.js";
import { lacks } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";

// The real programs, set up by `keyward setup`, for a user who has no GnuPG home.

const box = sharedSandbox();
let agent;
let user;
let ada;
let bob;

async function succeed(program, args, options) {
  const { code, text, stderr } = await runIn(box, program, args, options);
  expect(code, `${program} ${args.join(" ")}: ${stderr}`).toBe(0);
  return text;
}

async function repository(name) {
  const cwd = box.mkdir(name);
  await succeed("git", ["init", "-q"], { cwd });

  return {
    cwd,
    git: (args, options) => succeed("git", args, { cwd, ...options }),
    attempt: (args) => runIn(box, "git", args, { cwd }),
  };
}

beforeAll(async () => {
  user = moveIn(box, "a user's home");
  agent = await box.connect();
  await agent.config.set({ name: "pinentry", value: "none" });

  ada = await agent.keys.generate({ userId: "Ada Lovelace <ada@example.org>" });
  bob = await agent.keys.generate({ userId: "Bob <bob@example.org>", passphrase: "bob's" });
  writeFileSync(join(user, ".gitconfig"), "[user]\nname = Ada Lovelace\nemail = ada@example.org\n");
  if (!lacks("git")) await succeed("keyward", ["setup", "git"]);
});

describe.skipIf(lacks("git", "gpg"))("git", () => {
  let repo;
  let gpg;
  const verdict = async (commit, format = "%G? %GT %GP") =>
    (await repo.git(["log", "-1", `--format=${format}`, commit])).trim();

  /** A commit that somebody else signed. */
  async function signedBy(key, options = [], change = (text) => text) {
    const tree = (await repo.git(["mktree"])).trim();
    const head = `tree ${tree}\nauthor A <a@b> 1 +0000\ncommitter A <a@b> 1 +0000\n`;
    const signature = (await gpg.run([...options, "-u", key, "-ab"], `${head}\nhello\n`)).toString();
    const input = change(`${head}gpgsig ${signature.trim().replaceAll("\n", "\n ")}\n\nhello\n`);

    return (await repo.git(["hash-object", "-w", "-t", "commit", "--stdin"], { input })).trim();
  }

  beforeAll(async () => {
    repo = await repository("signed");
    gpg = new Gpg(box);
  });

  test("signs commits and tags as the committer, and finds them good", async () => {
    await repo.git(["commit", "-S", "--allow-empty", "-m", "first"]);
    await repo.git(["tag", "-s", "v1", "-m", "one"]);

    expect(await verdict("HEAD")).toBe(`G ultimate ${ada.fingerprint}`);
    expect((await repo.attempt(["verify-tag", "v1"])).stderr).toContain('Good signature from "Ada Lovelace');
  });

  test("makes signatures that gpg finds good", async () => {
    await repo.git(["commit", "-S", "--allow-empty", "-m", "second"]);
    await gpg.run(["--import"], (await agent.keys.export({ keys: [ada.fingerprint] })).data);

    await repo.git(["-c", "gpg.program=gpg", "verify-commit", "HEAD"], { env: { GNUPGHOME: gpg.home } });
  });

  test("makes no commit while the key is locked, and one once it is unlocked", async () => {
    const commit = ["commit", `-S${bob.keyId}`, "--allow-empty", "-m", "by Bob"];
    expect((await repo.attempt(commit)).code).not.toBe(0);

    await agent.unlock({ key: bob.fingerprint, passphrase: "bob's" });
    await repo.git(commit);
    expect(await verdict("HEAD")).toBe(`G ultimate ${bob.fingerprint}`);
  });

  test("tells unknown, untrusted, bad and trusted apart, as gpg.minTrustLevel needs", async () => {
    const eve = await gpg.generate("Eve <eve@example.org>", { encrypt: null });
    const commit = await signedBy(eve);
    const passes = async (level) =>
      (await repo.attempt(["-c", `gpg.minTrustLevel=${level}`, "verify-commit", commit])).code === 0;
    expect(await verdict(commit, "%G?")).toBe("E");

    await agent.keys.import({ data: await gpg.run(["--export", eve]) });
    expect(await verdict(commit)).toBe(`U undefined ${eve}`);
    expect([await passes("undefined"), await passes("marginal")]).toEqual([true, false]);
    expect(await verdict(await signedBy(eve, [], (text) => text.replace("hello", "hullo")), "%G?")).toBe("B");

    await agent.keys.certify({ key: eve, signer: ada.fingerprint, amount: 60 });
    expect([await passes("marginal"), await passes("fully")]).toEqual([true, false]);

    await agent.keys.certify({ key: eve, signer: ada.fingerprint });
    expect([await passes("fully"), await passes("ultimate")]).toEqual([true, false]);
  });

  test("tells an expired signature, an expired key and a revoked key apart", async () => {
    const old = await gpg.generate("Old <old@example.org>", {
      encrypt: null,
      time: "20200101T000000",
      expires: "1y",
    });
    const then = ["--faked-system-time", "20200201T000000!"];
    const [plain, lapsed] = [
      await signedBy(old, then),
      await signedBy(old, [...then, "--default-sig-expire", "1d"]),
    ];
    await agent.keys.import({ data: await gpg.run(["--export", old]) });

    expect([await verdict(plain, "%G?"), await verdict(lapsed, "%G?")]).toEqual(["Y", "X"]);
    await agent.keys.import({ data: await gpg.revocationOf(old) });
    expect(await verdict(plain, "%G?")).toBe("R");
  });
});

describe.skipIf(lacks("pass"))("pass", () => {
  const pass = (args, options) => succeed("pass", args, options);
  const stored = (name) => join(user, ".password-store", name);
  const readers = async (name) =>
    (await agent.inspect({ inputFile: stored(name) })).parts[0].recipients.map(
      ({ fingerprint }) => fingerprint,
    );

  beforeAll(async () => {
    await succeed("keyward", ["setup", "pass"]);
    await pass(["init", "ada@example.org"]);
  });

  test("inserts, shows, edits and searches", async () => {
    const editor = box.write("editor", '#!/bin/sh\necho "user: ada" >> "$1"\n');
    await succeed("chmod", ["+x", editor]);

    await pass(["insert", "-m", "mail"], { input: "sécret\n" });
    await pass(["edit", "mail"], { env: { EDITOR: editor } });

    expect(await pass(["show", "mail"])).toBe("sécret\nuser: ada\n");
    expect(await pass(["grep", "user"])).toContain("ada");
    expect(await readers("mail.gpg")).toEqual([ada.fingerprint]);
    expect(statSync(stored("mail.gpg")).mode & 0o777).toBe(0o600);
  });

  test("encrypts again for a group, and only when the keys have changed", async () => {
    await agent.groups.create({ name: "team", members: [ada.fingerprint, bob.fingerprint] });
    await agent.lock();

    expect(await pass(["init", "team"])).toContain("mail: reencrypting");
    expect((await readers("mail.gpg")).sort()).toEqual([ada.fingerprint, bob.fingerprint].sort());
    expect(await pass(["init", ada.keyId, "bob@example.org"])).not.toContain("reencrypting");
    expect(await pass(["show", "mail"])).toBe("sécret\nuser: ada\n");
  });

  test("signs a store, and refuses it once its list of keys is changed", async () => {
    const env = {
      PASSWORD_STORE_DIR: box.path("signed store"),
      PASSWORD_STORE_SIGNING_KEY: `${ada.fingerprint} ${"AB".repeat(20)}`,
    };
    await pass(["init", ada.fingerprint], { env });
    await pass(["generate", "bank"], { env });

    box.write("signed store/.gpg-id", `${bob.fingerprint}\n`);
    const refused = await runIn(box, "pass", ["generate", "shop"], { env });
    expect([refused.code, refused.stderr]).toEqual([1, expect.stringContaining("is invalid")]);
  });
});

describe.skipIf(lacks("git", "git-crypt"))("git-crypt", () => {
  test("adds a user, who unlocks a clone; and adds a stranger only with --trusted", async () => {
    const { cwd, git, attempt } = await repository("crypt");
    writeFileSync(join(cwd, ".gitattributes"), "secret filter=git-crypt diff=git-crypt\n");
    writeFileSync(join(cwd, "secret"), "the plans\n");

    await git(["crypt", "init"]);
    await git(["add", "."]);
    await git(["crypt", "add-gpg-user", "ada@example.org"]);
    await git(["commit", "-m", "plans"]);
    await git(["clone", "-q", ".", box.path("clone")]);
    expect(box.read("clone/secret").toString()).toContain("GITCRYPT");

    await git(["crypt", "unlock"], { cwd: box.path("clone") });
    expect(readFileSync(box.path("clone", "secret"), "utf8")).toBe("the plans\n");

    const stranger = await agent.keys.generate({ userId: "Sam <sam@example.org>" });
    await agent.trust.set({ key: stranger.fingerprint, level: "unknown" });
    expect((await attempt(["crypt", "add-gpg-user", "sam@example.org"])).stderr).toContain("validity");
    await git(["crypt", "add-gpg-user", "--trusted", "sam@example.org"]);
  });
});

afterEach(() => expect(existsSync(join(user, ".gnupg")), "GnuPG was run for the user").toBe(false));
