import { chmodSync, existsSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join, relative } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { flipped, KiB, noise, sha256 } from "./support/data.js";
import { Nvim } from "./support/nvim.js";
import { Gpg } from "./support/peers.js";
import { lacks } from "./support/process.js";
import { KEYWARD, sharedSandbox } from "./support/sandbox.js";

describe.skipIf(lacks("nvim"))("the Neovim plugin", () => {
  const box = sharedSandbox();
  const user = box.mkdir("user");
  const env = {
    PATH: process.env.PATH,
    LANG: "C.UTF-8",
    HOME: user,
    TMPDIR: box.mkdir("user/tmp"),
    KEYWARD_HOME: box.home,
  };
  const keys = {};
  let agent;

  const editor = (...args) => Nvim.start(box, env, args);
  const seal = async (name, data, options = { to: ["ada"] }) =>
    box.write(name, (await agent.encode({ data, ...options })).data);
  const open = async (name, options) => {
    const result = await agent.decode({ inputFile: box.path(name), ...options });
    const { recipients, ...section } = result.sections[0];
    return {
      ...section,
      data: Buffer.from(result.data),
      text: String(Buffer.from(result.data)),
      to: recipients.map(({ fingerprint }) => fingerprint),
    };
  };

  beforeAll(async () => {
    agent = await box.connect();
    for (const [name, passphrase] of [["ada"], ["bob"], ["cy", "open sesame"]])
      keys[name] = (
        await agent.keys.generate({ userId: `${name} <${name}@example.org>`, passphrase })
      ).fingerprint;

    await box.json(["setup", "nvim"], { env });
  });

  test("setting up shows its plan, changes nothing twice, and can be undone", async () => {
    const elsewhere = { env: { ...env, XDG_DATA_HOME: box.path("data") } };
    const plugin = box.path("data/nvim/site/pack/keyward/start/keyward");

    expect((await box.json(["setup", "nvim", "--dry-run"], elsewhere)).changes).toEqual([
      expect.stringContaining(plugin),
    ]);
    expect(existsSync(plugin)).toBe(false);
    expect((await box.json(["setup", "nvim"], { env })).changes).toEqual([]);

    await box.json(["setup", "nvim"], elsewhere);
    expect(existsSync(join(plugin, "plugin/keyward.lua"))).toBe(true);
    await box.json(["setup", "nvim", "--undo"], elsewhere);
    expect(existsSync(plugin)).toBe(false);

    box.mkdir(relative(box.folder, plugin));
    expect((await box.json(["setup", "nvim", "--undo"], elsewhere)).changes).toEqual([]);
  });

  test("a file keeps its recipients, form, signer, mode and links, and shows its signer", async () => {
    const nvim = await editor();

    for (const [name, armor] of [
      ["a 100% | #.md.gpg", false],
      ["armored.md.pgp", true],
      ["b.md.asc", true],
    ]) {
      chmodSync(await seal(name, "one\n", { to: ["ada", "bob"], signers: ["bob"], armor }), 0o640);
      symlinkSync(name, box.path(`link ${name}`));

      expect(await nvim.run(`execute 'edit' fnameescape('link ${name}')`)).toContain(
        "Good signature by bob <bob@example.org>",
      );
      expect(await nvim.eval("[&filetype, &modified, b:keyward_signer[:3]]")).toEqual([
        "markdown",
        0,
        "Good",
      ]);
      await nvim.run("silent! undo", "normal oslip", "undo", "normal otwo", "write");

      expect(await open(name)).toMatchObject({
        text: "one\ntwo\n",
        armored: armor,
        to: [keys.ada, keys.bob],
        signatures: [{ fingerprint: keys.bob }],
      });
      expect(statSync(box.path(name)).mode & 0o777).toBe(0o640);
      expect(lstatSync(box.path(`link ${name}`)).isSymbolicLink()).toBe(true);
      expect(await nvim.eval("&modified")).toBe(0);
    }
  });

  test("any bytes survive a round trip", async () => {
    const nvim = await editor();
    const texts = [
      "",
      "\n",
      "\n\n",
      "no end",
      "a\r\nb\r\n",
      "a\r\nb",
      "a\r\nb\n",
      "\xef\xbb\xbfa\n",
      "caf\xe9\0\r",
    ];

    for (const [index, data] of [
      ...texts.map((text) => Buffer.from(text, "latin1")),
      noise(600 * KiB),
    ].entries()) {
      const before = readFileSync(await seal(`bytes${index}.gpg`, data));
      await nvim.run(`edit bytes${index}.gpg`, "write", "edit", "write");

      expect(sha256(box.read(`bytes${index}.gpg`))).not.toBe(sha256(before));
      expect(sha256((await open(`bytes${index}.gpg`)).data), texts[index]).toBe(sha256(data));
    }
  });

  test("plaintext reaches no swap, undo, backup, shada or temporary file", async () => {
    const holders = (word) =>
      readdirSync(box.folder, { recursive: true }).filter((name) => {
        const path = box.path(name);
        return lstatSync(path, { throwIfNoEntry: false })?.isFile() && readFileSync(path).includes(word);
      });

    async function work(name, word) {
      const nvim = await editor("--cmd", "set undofile backup backupskip=");
      await nvim.run(
        `edit ${name}`,
        "normal yyp*",
        "%!grep -rl . $TMPDIR > seen; cat",
        "write",
        "normal yyp",
        "silent! preserve",
      );

      const whileOpen = holders(word);
      await nvim.quit();
      return { files: [...whileOpen, ...holders(word)].join(" "), temporary: String(box.read("seen")) };
    }

    box.write("control.txt", "harmless\n");
    const control = await work("control.txt", "harmless");
    for (const kind of ["swap/", "undo/", "txt~", "shada/"]) expect(control.files).toContain(kind);
    expect(control.temporary).not.toBe("");

    await seal("diary.gpg", "xyzzy\nvim: undofile swapfile\n");
    expect(await work("diary.gpg", "xyzzy")).toEqual({ files: "", temporary: "" });
    expect((await open("diary.gpg")).text).toContain("xyzzy\nxyzzy\n");
  });

  test("the passphrase is asked in the editor, and again if it is wrong", async () => {
    await seal("locked.gpg", "inside\n", { to: ["cy"] });
    await agent.lock();
    const nvim = await editor();

    const declined = nvim.run("edit locked.gpg");
    await nvim.answer("Passphrase: ", "<Esc>");
    expect(await declined).toContain("declined");

    const opening = nvim.run("edit");
    await nvim.answer("cy@example.org", "guess<CR>");
    await nvim.answer("That was wrong", "open sesame<CR>");
    await opening;

    expect(await nvim.lines()).toEqual(["inside"]);
    expect(await nvim.eval("[&modifiable, histget('input')]")).toEqual([1, ""]);
  });

  test("a password is kept, and one that was never typed here must be proved", async () => {
    await seal("typed.gpg", "one\n", { password: "pw" });
    await seal("both.gpg", "one\n", { password: "other", to: ["ada"] });
    const nvim = await editor();

    await Promise.all([
      nvim.run("edit typed.gpg", "normal otwo", "write"),
      nvim.answer("Password: ", "pw<CR>"),
    ]);
    await agent.lock();
    expect(await open("typed.gpg", { password: "pw" })).toMatchObject({ text: "one\ntwo\n", to: [] });

    await nvim.run("edit both.gpg", "normal otwo");
    await Promise.all([
      expect(nvim.run("write")).rejects.toThrow("does not open"),
      nvim.answer("Password: ", "typo<CR>"),
    ]);
    await Promise.all([nvim.run("write"), nvim.answer("Password: ", "other<CR>")]);

    await agent.keyrings.create({ name: "none", memory: true });
    expect(await open("both.gpg", { password: "other", keyring: "none" })).toMatchObject({
      text: "one\ntwo\n",
      to: [null],
    });
  });

  test("a new file asks for recipients, with completion, or for a password", async () => {
    const nvim = await editor();
    await nvim.run("edit new.asc", "normal ihello");

    await Promise.all([
      expect(nvim.run("write")).rejects.toThrow("nobody was chosen"),
      nvim.answer("Encrypt to", "<Esc>"),
    ]);
    expect(existsSync(box.path("new.asc"))).toBe(false);

    await Promise.all([
      expect(nvim.run("write")).rejects.toThrow("no key matches"),
      nvim.answer("Encrypt to", "zed<CR>"),
    ]);
    const writing = nvim.run("write", "write");
    await nvim.answer("Encrypt to", "ad<Tab>, bo<Tab>");
    await nvim.answer("ada@example.org, bob@example.org", "<CR>");
    await writing;
    expect(await open("new.asc")).toMatchObject({ text: "hello\n", armored: true, to: [keys.ada, keys.bob] });

    const byPassword = nvim.run("enew", "normal iunnamed", "saveas new.gpg");
    await nvim.answer("Encrypt to", "<CR>");
    await nvim.answer("New password", "pw<CR>");
    await nvim.answer("again", "pv<CR>");
    await nvim.answer("differ", "pw<CR>");
    await nvim.answer("again", "pw<CR>");
    await byPassword;
    await nvim.run("normal omore", "write");
    expect(await open("new.gpg", { password: "pw" })).toMatchObject({
      text: "unnamed\nmore\n",
      armored: false,
    });
  });

  test("a missing or hidden recipient is reported, and not dropped unless the user says so", async () => {
    const gone = await agent.keys.generate({ userId: "gone@example.org" });
    await seal("missing.gpg", "one\n", { to: ["ada", gone.fingerprint] });
    await seal("hidden.gpg", "one\n", { to: ["ada"], hiddenTo: ["bob"] });
    await agent.keys.delete({ keys: [gone.fingerprint], force: true });
    const nvim = await editor();

    for (const [name, cause] of [
      ["missing.gpg", gone.subkeys[0].keyId],
      ["hidden.gpg", "hidden recipient"],
    ]) {
      const before = box.read(name);

      expect(await nvim.run(`edit ${name}`, "normal otwo")).toContain(cause);
      await expect(nvim.run("write!")).rejects.toThrow(cause);
      expect(box.read(name)).toEqual(before);

      await nvim.run("KeywardRecipients ada", "write");
      expect(await open(name)).toMatchObject({ text: "one\ntwo\n", to: [keys.ada] });
    }
  });

  test("a file that cannot be decrypted is never written over", async () => {
    const damaged = flipped(readFileSync(await seal("damaged.gpg", "one\n")), -5);
    box.write("damaged.gpg", damaged);
    const nvim = await editor();

    expect(await nvim.run("edit damaged.gpg")).toMatch(/damaged|tampered/);
    expect(await nvim.eval("[getline(1, '$'), &modifiable]")).toEqual([[""], 0]);
    await expect(nvim.run("write!")).rejects.toThrow("was not decrypted");
    expect(box.read("damaged.gpg")).toEqual(damaged);
  });

  test("a write that fails harms nothing, and :wq then stays", async () => {
    await seal("shared.gpg", "one\n");
    const nvim = await editor();
    await nvim.run("edit shared.gpg", "normal omine");
    await seal("shared.gpg", "theirs\n");

    await nvim.call("nvim_input", ":wq<CR>");
    await expect.poll(() => nvim.said).toContain("has changed since");
    await nvim.call("nvim_input", "<CR>");
    expect(await nvim.eval("&modified")).toBe(1);

    await expect(nvim.run("write nowhere/copy.gpg")).rejects.toThrow("nowhere");
    await expect(nvim.run("write! >> shared.gpg")).rejects.toThrow("appended");
    expect((await open("shared.gpg")).text).toBe("theirs\n");

    await nvim.run("write!");
    expect((await open("shared.gpg")).text).toBe("one\nmine\n");
  });

  test("copies are encrypted, and plaintext is written only with a bang", async () => {
    await seal("source.gpg", "one\ntwo\n");
    const nvim = await editor();
    await nvim.run("edit source.gpg", "2write part.asc");

    await expect(nvim.run("write plain.txt")).rejects.toThrow("unencrypted");
    expect(existsSync(box.path("plain.txt"))).toBe(false);
    await nvim.run("write! plain.txt", "enew", "call setline(1, ['a', 'b'])", "1read source.gpg");

    expect(await open("part.asc")).toMatchObject({ text: "two\n", armored: true, to: [keys.ada] });
    expect(String(box.read("plain.txt"))).toBe("one\ntwo\n");
    expect(await nvim.eval("[getline(1, '$'), &swapfile]")).toEqual([["a", "one", "two", "b"], 0]);
  });

  test("an .asc file that is not encrypted is an ordinary file", async () => {
    const { data } = await agent.keys.export({ keys: ["ada"], armor: true });
    box.write("key.asc", data);
    const nvim = await editor("--cmd", "autocmd BufReadPost *.asc let g:read = expand('<amatch>')");

    await nvim.run("edit key.asc", "normal Gonote", "write", "write copy.txt");
    expect(String(box.read("key.asc"))).toBe(`${Buffer.from(data)}note\n`);
    expect(await nvim.eval("[&shada != '', g:read]")).toEqual([1, box.path("key.asc")]);

    box.write("cut.asc", "-----BEGIN PGP MESSAGE-----\n\nwV4D\n");
    expect(await nvim.run("edit cut.asc")).toContain("shown as it is stored");

    await nvim.run("edit pasted.asc", "0read key.asc", "$delete", "write", "write");
    expect(box.read("pasted.asc")).toEqual(box.read("key.asc"));
  });

  test("a key that is kept in an encrypted file is not copied to an .asc file unencrypted", async () => {
    await seal("backup.gpg", "-----BEGIN PGP PRIVATE KEY BLOCK-----\n");
    const nvim = await editor();

    await nvim.run("edit backup.gpg", "KeywardRecipients bob", "write backup.asc", "yank");
    await nvim.run("edit! pasted key.asc", "KeywardRecipients bob", "0put", "write");
    for (const name of ["backup.asc", "pasted key.asc"]) expect((await open(name)).to).toEqual([keys.bob]);
  });

  test("a line end in a file's name runs no command", async () => {
    const name = (suffix) => `x\nlet@z=1.${suffix}`;
    await seal(name("gpg"), "one\n");
    box.write(name("0.asc"), "plain\n");
    const nvim = await editor();
    const on = (command, file) => `execute '${command}' fnameescape(${JSON.stringify(file)})`;

    await nvim.run(on("edit", name("0.asc")), on("edit", name("gpg")), on("write!", name("0")));
    expect([await nvim.eval("@z"), String(box.read(name("0")))]).toEqual(["", "one\n"]);
  });

  test("a file that one's own key signed before it was revoked can still be written", async () => {
    const { fingerprint: key } = await agent.keys.generate({ userId: "old@example.org" });
    await seal("old.gpg", "one\n", { to: ["ada"], signers: [key] });
    await agent.keys.revoke({ key, force: true });

    expect(await (await editor()).run("edit old.gpg", "normal otwo", "write")).toContain("cannot be kept");
    expect(await open("old.gpg")).toMatchObject({ text: "one\ntwo\n", signatures: [] });
  });

  test("a range can be signed, verified, encrypted and decrypted", async () => {
    const nvim = await editor();
    await nvim.run("call setline(1, ['before', 'inside', 'after'])", "2KeywardEncrypt ada bob");
    expect((await nvim.lines()).join("\n")).toMatch(/^before\n-----BEGIN PGP MESSAGE.*MESSAGE-----\nafter$/s);

    expect(await nvim.run("KeywardDecrypt")).toContain("only a part");
    expect(await nvim.lines()).toEqual(["before", "inside", "after"]);

    expect(await nvim.run("2KeywardSign ada", "2,$-1KeywardVerify")).toContain("Good signature by ada");
    expect(await nvim.run("KeywardVerify")).toContain("text outside");
    await expect(nvim.run("%s/inside/insider/", "KeywardVerify")).rejects.toThrow("is bad");
  });

  test.skipIf(lacks("gpg"))("a text file that gpg encrypted is still one that gpg reads", async () => {
    const gpg = new Gpg(box);
    await gpg.generate("gus@example.org");
    await agent.keys.import({ data: await gpg.run(["--export"]) });
    await gpg.run(["--import"], (await agent.keys.export({ keys: ["ada"] })).data);
    await gpg.run(["-set", "-r", "gus", "-r", "ada", "-o", "gus.gpg"], "one\n");

    const nvim = await editor();
    expect(await nvim.run("edit gus.gpg", "normal otwo", "write")).toContain("somebody else's");
    expect(String(await gpg.run(["-d", "gus.gpg"]))).toBe("one\ntwo\n");
  });

  describe("as the prompter", () => {
    const SIGN = JSON.stringify([process.execPath, KEYWARD, "sign", "-u", "cy", "-a", "/dev/null"]);

    test.skipIf(lacks("git"))("it unlocks the key for git run as a job", async () => {
      const git = `git -c user.name=cy -c user.email=cy@example.org -c gpg.program=${KEYWARD.replace(".cjs", "-gpg.cjs")}`;
      await agent.lock();
      const nvim = await editor("--cmd", "let g:keyward_prompter = 1");

      await nvim.run(
        `call jobstart('git init repo && cd repo && ${git} commit -S --allow-empty -m m && ${git} verify-commit HEAD', {'on_exit': {_, code -> execute('let g:code = ' . code)}})`,
      );
      await nvim.answer("cy@example.org", "open sesame<CR>");
      await expect.poll(() => nvim.eval("get(g:, 'code', -1)")).toBe(0);
    });

    test("its prompt closes when the caller leaves, and it does not hang a command that it waits for", async () => {
      await agent.lock();
      const nvim = await editor();
      await nvim.run("KeywardPrompter");

      const caller = new AbortController();
      const signing = agent
        .encode({ data: "x", signers: ["cy"] }, { signal: caller.signal })
        .catch(({ code }) => code);
      await nvim.answer("Passphrase: ", "");
      caller.abort();
      expect(await signing).toBe("CANCELLED");
      await expect.poll(() => nvim.call("nvim_get_mode")).toMatchObject({ mode: "n" });

      expect(await nvim.eval(`system(${SIGN})`)).toContain("is locked");
      await Promise.all([nvim.run("KeywardUnlock cy"), nvim.answer("Passphrase: ", "open sesame<CR>")]);
      expect(await nvim.eval(`system(${SIGN})`)).toContain("BEGIN PGP MESSAGE");

      await nvim.run("KeywardLock");
      expect((await agent.status()).unlocked).toEqual([]);
    });
  });

  test("it has help, and a health check that starts the agent again", async () => {
    const nvim = await editor();
    await nvim.run("help :KeywardRecipients", "checkhealth keyward");
    await box.stop();
    await nvim.run("checkhealth keyward");

    const report = (await nvim.lines()).join("\n");
    expect(report).toMatch(/OK:? keyward \S+ answers/);
    expect(report).not.toMatch(/ERROR|WARNING/);
  });
});
