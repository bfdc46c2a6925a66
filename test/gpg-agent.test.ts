import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createConnection } from "node:net";
import { dirname, join } from "node:path";
import * as openpgp from "openpgp";
import { beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { GnupgUser, scriptPinentry } from "./support/gnupg-user.js";
import { Gpg } from "./support/peers.js";
import { lacks } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";

const PASSPHRASE = "pass word+100%";
const LOOPBACK = ["--pinentry-mode", "loopback"];
const PRESET = "/usr/lib/gnupg/gpg-preset-passphrase";

describe.skipIf(lacks("gpg"))("gpg on keyward's socket", () => {
  const box = sharedSandbox();
  let agent, user, pinentry, ada, sealed;

  const keygripsOf = async (key) =>
    [...(await user.gpg(["--with-colons", "--with-keygrip", "-k", key])).text.matchAll(/^grp:+(\w+):/gm)].map(
      ([, keygrip]) => keygrip,
    );

  beforeAll(async () => {
    agent = await box.connect();
    pinentry = await scriptPinentry(box, agent);
    ada = await agent.keys.generate({ userId: "Ada <ada@example.org>", passphrase: PASSPHRASE });
    sealed = (await agent.encode({ data: "for Ada", to: ["ada"] })).data;

    user = new GnupgUser(box);
    await user.switch("enable");
  });

  beforeEach(() => pinentry.willAnswer(PASSPHRASE.replace("%", "%25")));

  describe("with each algorithm", () => {
    let maker;
    beforeAll(() => {
      maker = new Gpg(box);
    });

    const ALGORITHMS = [
      ["ed25519", "cv25519"],
      ["rsa2048", "rsa2048"],
      ["nistp256", "nistp256"],
      ["nistp384", "nistp384"],
      ["nistp521", "nistp521"],
      ["brainpoolP256r1", "brainpoolP256r1"],
      ["secp256k1", "secp256k1"],
      ["dsa1024", "elg1024"],
    ];

    test.for(ALGORITHMS)("a %s key from GnuPG signs, and its %s subkey decrypts", async ([sign, encrypt]) => {
      const key = await maker.generate(`made ${sign}`, { sign, encrypt });
      await agent.keys.import({ data: await maker.run(["--export-secret-keys", key]) });
      await agent.call("agent.listGnupg");

      const listed = (await agent.raw.keys()).keys.filter(({ fingerprint }) => fingerprint === key);
      expect(listed.map(({ keygrip }) => keygrip)).toEqual(await keygripsOf(key));

      for (const digest of [[], ["--digest-algo", "SHA512"]]) {
        const signed = await user.gpg([...digest, "-u", key, "--sign"], "signed");
        expect((await maker.run(["--decrypt"], signed.stdout)).toString()).toBe("signed");
      }

      const message = await maker.run(["-r", key, "--encrypt"], "sealed");
      expect((await user.gpg(["--decrypt"], message)).text).toBe("sealed");
    });

    test("a hidden recipient is found among RSA keys, and every damaged session key fails alike", async () => {
      const keys = [];
      for (const userId of ["first", "second"])
        keys.push(await agent.keys.generate({ userId, algorithm: "rsa2048" }));
      await agent.call("agent.listGnupg");

      for (const { fingerprint } of keys) {
        const hidden = await user.gpg(["-R", fingerprint, "--encrypt"], "hidden");
        expect((await user.gpg(["--decrypt"], hidden.stdout)).text).toBe("hidden");
      }

      const message = Buffer.from((await agent.encode({ data: "x", to: ["first"] })).data);
      const wellPadded = async (value) => (await agent.raw.encrypt({ key: "first", data: value })).data;
      const blocks = [
        Buffer.concat([Buffer.of(1), randomBytes(255)]),
        await wellPadded(Buffer.concat([Buffer.of(9), Buffer.alloc(32, 1), Buffer.of(0, 0)])),
        await wellPadded(Buffer.concat([Buffer.of(99), Buffer.alloc(32, 1), Buffer.of(0, 32)])),
        await wellPadded("short"),
      ];
      const length = ((message[1] - 192) << 8) + message[2] + 192;
      const complaints = new Set();

      for (const block of blocks) {
        const header = Buffer.concat([Buffer.of(0xc1, 192, 76), message.subarray(3, 13), Buffer.of(8, 0)]);
        const { code, stderr } = await user.tryGpg(
          ["-d"],
          Buffer.concat([header, block, message.subarray(3 + length)]),
        );
        complaints.add(`${code} ${stderr}`);
      }
      expect([...complaints]).toEqual([expect.stringMatching(/^2 .*Wrong secret key used/s)]);
    });
  });

  test("gpg lists the secret key as its own, and trusts it as keyward does", async () => {
    const { text, stderr } = await user.gpg(["--with-colons", "-K", "ada"]);

    expect(text).toMatch(new RegExp(`^sec:u:255:22:${ada.keyId}:.*:\\+:.*^ssb:u:255:18:.*:\\+:`, "ms"));
    expect(stderr).not.toMatch(/warning/i);
  });

  test("fifty decryptions at once bring one prompt, at the caller's terminal and display, and unlock the key for all", async () => {
    await agent.lock();
    const place = { GPG_TTY: "/dev/pts/77", DISPLAY: ":77", TERM: "vt100" };
    const results = await Promise.all(Array.from({ length: 50 }, () => user.gpg(["-d"], sealed, place)));

    expect(new Set(results.map(({ text }) => text))).toEqual(new Set(["for Ada"]));
    expect(pinentry.log()).toMatch(
      /ttyname=\/dev\/pts\/77\n.*ttytype=vt100\n.*Ada.*to decrypt for "gpg".*DISPLAY=:77/s,
    );

    await agent.encode({ data: "x", signers: ["ada"] });
    expect(pinentry.prompts()).toBe(1);
  });

  test("a cancelled prompt and a wrong passphrase reach gpg as such", async () => {
    await agent.lock();

    pinentry.willAnswer("");
    expect((await user.tryGpg(["-u", "ada", "-s"], "x")).stderr).toContain("Operation cancelled");
    pinentry.willAnswer("wrong");
    expect((await user.tryGpg(["-u", "ada", "-s"], "x")).stderr).toContain("Bad passphrase");
    expect(pinentry.prompts()).toBe(3);
  });

  test("loopback mode takes the passphrase from gpg, and the error and cancel modes never prompt", async () => {
    await agent.lock();
    const decrypt = (...args) => user.tryGpg([...args, "-d"], sealed);

    expect((await decrypt("--pinentry-mode", "error")).stderr).toContain("No pinentry");
    expect((await decrypt("--pinentry-mode", "cancel")).stderr).toContain("Operation cancelled");
    expect((await decrypt(...LOOPBACK, "--passphrase", "wrong")).stderr).toContain("Bad passphrase");
    expect((await decrypt(...LOOPBACK, "--passphrase", PASSPHRASE)).text).toBe("for Ada");
    expect((await decrypt("--pinentry-mode", "error")).text).toBe("for Ada");
    expect(pinentry.prompts()).toBe(0);
  });

  test("a conventional passphrase is typed twice, cached for its message, and forgotten once it proves wrong", async () => {
    pinentry.willAnswer("sesame");
    const { stdout } = await user.gpg(["--s2k-count", "65536", "--symmetric"], "plain");
    expect(pinentry.log()).toContain("SETREPEAT");
    expect((await user.gpg(["-d"], stdout)).text).toBe("plain");
    expect(pinentry.prompts()).toBe(1);

    await user.tell("reloadagent");
    pinentry.willAnswer("wrong");
    expect((await user.tryGpg(["-d"], stdout)).code).toBe(2);
    pinentry.willAnswer("sesame");
    expect((await user.gpg(["-d"], stdout)).text).toBe("plain");
    expect(String((await agent.decode({ data: stdout, password: "sesame" })).data)).toBe("plain");
  });

  test("gpg-preset-passphrase unlocks and locks a key, and reloadagent locks everything", async () => {
    const [, keygrip] = await keygripsOf("ada");
    const unlocked = async () => (await agent.status()).unlocked.map(({ keyId }) => keyId);
    await agent.lock();

    expect((await user.try(PRESET, ["--preset", keygrip], "wrong\n")).stderr).toContain("Bad passphrase");
    await user.run(PRESET, ["--preset", keygrip], `${PASSPHRASE}\n`);
    expect(await user.tell(`keyinfo ${keygrip}`)).toContain(`${keygrip} D - - 1 P`);
    expect((await user.gpg(["-d"], sealed)).text).toBe("for Ada");
    expect(pinentry.prompts()).toBe(0);

    await user.run(PRESET, ["--forget", keygrip]);
    expect(await unlocked()).toEqual([]);

    await agent.unlock({ key: "ada", passphrase: PASSPHRASE });
    expect(await user.tell("reloadagent")).toBe("OK\n");
    expect(await unlocked()).toEqual([]);
  });

  test("a subkey that has a passphrase of its own is preset by its keygrip, before or after its primary key", async () => {
    const { privateKey } = await openpgp.generateKey({ userIDs: { name: "Two" }, format: "object" });
    for (const [index, { keyPacket }] of privateKey.getKeys().entries())
      await keyPacket.encrypt(`word ${index}`, { ...openpgp.config, s2kIterationCountByte: 0 });
    const [{ fingerprint }] = (await agent.keys.import({ data: privateKey.write() })).keys;
    const parts = async () => (await agent.raw.keys()).keys.filter((key) => key.fingerprint === fingerprint);

    for (const order of [
      [0, 1],
      [1, 0],
    ]) {
      await agent.lock();
      for (const index of order)
        await user.run(PRESET, ["--preset", (await parts())[index].keygrip], `word ${index}\n`);
      expect(await parts()).toMatchObject([{ locked: false }, { locked: false }]);
    }
  });

  test("a new passphrase is asked for twice by a pinentry that does not do that itself, until the two agree", async () => {
    const plain = await scriptPinentry(box, agent, { repeats: false });
    onTestFinished(() => scriptPinentry(box, agent));
    plain.willAnswer("sesmae\nsesame");

    expect(await user.tell("GET_PASSPHRASE --data --repeat=1 X")).toBe("D sesame\nOK\n");
    expect(plain.log()).toContain("SETERROR The two did not match");
    expect(plain.prompts()).toBe(4);
  });

  test("gpg certifies with a primary key, and cannot sign with one that keyward holds disabled", async () => {
    const bob = await agent.keys.generate({ userId: "Bob" });
    await agent.call("agent.listGnupg");

    await user.gpg(["-u", bob.fingerprint, "--quick-sign-key", ada.fingerprint]);
    expect((await user.gpg(["--with-colons", "--check-sigs", "ada"])).text).toMatch(
      `sig:!::22:${bob.keyId}:`,
    );

    await agent.keys.disable({ key: "Bob" });
    expect((await user.tryGpg(["-u", "Bob", "-s"], "x")).stderr).toContain("Unusable secret key");
  });

  test("what is not supported is refused with the keyward command to use, in the reply and in the log", async () => {
    const replies = await user.tell(
      "GENKEY",
      "PASSWD 00",
      "EXPORT_KEY 00",
      "SCD SERIALNO",
      "constructor",
      "NOP",
    );

    expect(replies.split("\n")).toEqual([
      expect.stringMatching(/^ERR 67108924 .*keyward key generate/),
      expect.stringMatching(/^ERR 67108924 .*keyward key passphrase/),
      expect.stringMatching(/^ERR 67108924 .*keyward key export --secret/),
      expect.stringMatching(/^ERR 67108983 .*keyward gpg-agent disable/),
      expect.stringMatching(/^ERR 67109139 /),
      "OK",
      "",
    ]);
    expect((await user.tryGpg(["--export-secret-keys", "ada"])).stderr).toContain("Not supported");
    expect(box.read("home/agent.log").toString()).toMatch(/refused KEYWRAP_KEY.*keyward key export --secret/);
  });

  test("malformed commands each get an error, and the connection goes on", async () => {
    const [keygrip] = await keygripsOf("ada");
    const socket = createConnection(join(dirname((await agent.status()).socket), "gpg.sock"));
    const script = [
      ["x".repeat(5000), 263],
      ["SIGKEY zz", 280],
      ["PKSIGN", 17],
      ["SETHASH 77 00", 5],
      ["PKSIGN --pss", 60],
      ["OPTION pinentry-mode=loud", 280],
      ["OPTION use-cache-for-signing=0", 60],
      [`KEYINFO --ssh-fpr ${keygrip}`, 60],
      [`SIGKEY ${keygrip}`, 0],
      ["PKSIGN", 58],
      ["SETHASH 8 00", 0],
      ["PKSIGN", 280],
      ["PKDECRYPT\nD (((\nEND", 83],
      ["PKDECRYPT\nD (1:a)\nEND", 125],
      ["PKDECRYPT\nCAN", 277],
      [`PKDECRYPT\n${`D ${"a".repeat(990)}\n`.repeat(70)}END`, 273],
      ["GET_PASSPHRASE --no-ask nothing", 58],
      ["PRESET_PASSPHRASE ключ -1 78", 0],
      ["GET_PASSPHRASE --no-ask ключ", 0],
      [`PRESET_PASSPHRASE --inquire long\nD ${"a".repeat(499)}\nEND`, 0],
      ["GET_PASSPHRASE long", 273],
      ["GET_PASSPHRASE --data long", 0],
      ["BYE", 0],
    ];
    let heard = "";
    socket.on("data", (chunk) => (heard += chunk)).write(script.map(([line]) => `${line}\n`).join(""));
    await once(socket, "close");

    const codes = [...heard.matchAll(/^(?:OK|ERR (\d+))/gm)].map(([, number = 0]) => number & 0xffff);
    expect(codes).toEqual([0, ...script.map(([, code]) => code)]);
  });

  test("a script that closes its side after its last command still gets every reply", async () => {
    const [keygrip] = await keygripsOf("ada");
    await agent.lock();

    const socket = createConnection(join(dirname((await agent.status()).socket), "gpg.sock"));
    socket.end(`SIGKEY ${keygrip}\nSETHASH 8 ${"00".repeat(32)}\nPKSIGN\n`);
    expect(Buffer.concat(await socket.toArray()).toString("latin1")).toMatch(/\nD \(7:sig-val.*\nOK\n$/s);
  });

  test("a gpg that is killed takes its question with it", async () => {
    const [keygrip] = await keygripsOf("ada");
    let signal;
    await agent.lock();
    const prompter = await box.connect({
      prompter: true,
      onPassphrase: (_, asking) => new Promise(() => (signal = asking.signal)),
    });

    const socket = createConnection(join(dirname((await agent.status()).socket), "gpg.sock")).resume();
    socket.write(`SIGKEY ${keygrip}\nSETHASH 8 ${"00".repeat(32)}\nPKSIGN\n`);
    await expect.poll(() => signal).toBeDefined();
    socket.destroy();

    await expect.poll(() => signal.aborted).toBe(true);
    prompter.close();
  });

  test.skipIf(lacks("git", "pass"))(
    "git signs a commit and pass shows an entry, after one prompt",
    async () => {
      await agent.lock();
      const git = (...args) =>
        user.run("git", ["-c", "user.name=Ada", "-c", "user.email=ada@example.org", ...args]);

      await git("init", "repository");
      await git("-C", "repository", "commit", "-S", "--allow-empty", "-m", "signed");
      expect((await git("-C", "repository", "log", "--format=%G? %GF")).text).toBe(`G ${ada.fingerprint}\n`);

      await user.run("pass", ["init", "ada@example.org"]);
      await user.run("pass", ["insert", "-m", "site"], "hunter2\n");
      expect((await user.run("pass", ["show", "site"])).text).toBe("hunter2\n");
      expect(pinentry.prompts()).toBe(1);
    },
  );

  test.skipIf(lacks("python-gpg"))(
    "a GPGME program lists, signs and decrypts, with its own passphrase callback",
    async () => {
      await agent.lock();
      const program = `
import gpg, sys
context = gpg.Context(pinentry_mode=gpg.constants.PINENTRY_MODE_LOOPBACK)
context.set_passphrase_cb(lambda *_: sys.argv[1])
context.signers = list(context.keylist("ada", secret=True))
sealed, _, _ = context.encrypt(b"by GPGME", recipients=context.signers, sign=True)
plain, _, verified = context.decrypt(sealed)
print(plain.decode(), verified.signatures[0].fpr)`;

      expect((await user.run("/usr/bin/python3", ["-c", program, PASSPHRASE])).text).toBe(
        `by GPGME ${ada.fingerprint}\n`,
      );
      expect(pinentry.prompts()).toBe(0);
    },
  );

  test.skipIf(lacks("emacs"))(
    "Emacs's EasyPG signs, decrypts and uses a password, by pinentry and by loopback",
    async () => {
      await agent.lock();
      const program = `
(let* ((context (epg-make-context 'OpenPGP))
       (keys (epg-list-keys context "ada" t)))
  (setf (epg-context-signers context) keys)
  (princ (epg-decrypt-string context (epg-encrypt-string context "by Emacs" keys t)))
  (princ (epg-signature-status (car (epg-context-result-for context 'verify))))
  (setf (epg-context-pinentry-mode context) 'loopback)
  (epg-context-set-passphrase-callback context (lambda (&rest _) (copy-sequence "sesame")))
  (let ((coding-system-for-write 'binary))
    (write-region (epg-encrypt-string context "by password" nil) nil "from-emacs")))`;

      expect((await user.run("emacs", ["-Q", "--batch", "-l", "epg", "--eval", program])).text).toBe(
        "by Emacsgood",
      );
      expect(pinentry.prompts()).toBe(1);
      expect(String((await agent.decode({ data: box.read("from-emacs"), password: "sesame" })).data)).toBe(
        "by password",
      );
    },
  );
});
