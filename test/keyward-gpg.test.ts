import { randomBytes } from "node:crypto";
import { chmodSync, existsSync, readdirSync, statSync } from "node:fs";
import * as openpgp from "openpgp";
import { beforeAll, describe, expect, test } from "vitest";
import { actionOf } from "../client/gpg/actions.js";
import { Arguments } from "../client/gpg/arguments.js";
import { COMMANDS, IGNORED, OPTIONS } from "../client/gpg/options.js";
import { KEYWARD_GPG, keywords, moveIn, runIn, statusLines } from "./support/keyward-gpg.js";
import { lacks, start } from "./support/process.js";
import { Sandbox, sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
let agent;
let ada;

const gpg = (line, options) => runIn(box, KEYWARD_GPG, Array.isArray(line) ? line : line.split(" "), options);
const partials = () => readdirSync(box.folder).filter((name) => name.startsWith(".keyward-gpg"));

beforeAll(async () => {
  moveIn(box);
  agent = await box.connect();
  await agent.config.set({ name: "pinentry", value: "none" });
  ada = await agent.keys.generate({ userId: "Ada <ada@example.org>" });
  box.write("note", "hello\n");
});

describe("the command line", () => {
  test("takes bundles, both ways to give a value, repeats and unique prefixes", () => {
    const args = new Arguments([
      "-bsau",
      "A",
      "-uB",
      "--status-fd=2",
      "--rec",
      "-x",
      "--detach",
      "--",
      "--yes",
    ]);

    expect([args.has("sign"), args.has("detach-sign"), args.has("armor"), args.has("yes")]).toEqual([
      true,
      true,
      true,
      false,
    ]);
    expect([args.all("local-user"), args.all("recipient"), args.descriptor("status-fd")]).toEqual([
      ["A", "B"],
      ["-x"],
      2,
    ]);
    expect(args.operands).toEqual(["--yes"]);
  });

  test("ends its options at the first operand, and lets a later one take back an earlier", () => {
    const args = new Arguments(["-a", "--no-armor", "--no-batch", "--batch", "-", "-q"]);
    expect([args.has("armor"), args.has("batch"), args.operands]).toEqual([false, true, ["-", "-q"]]);
  });

  test.for([
    ["-kZ", 'invalid option "-Z"'],
    ["--recv-keys X", "keyward keyserver"],
    ["--ver", "is ambiguous"],
    ["-e -r", 'missing argument for option "--recipient"'],
    ["-e -d", "conflicting commands"],
    ["--import --dry-run note", "has no --dry-run"],
  ])("says what is wrong with %s", ([line, words]) => {
    expect(() => actionOf(new Arguments(line.split(" ")))).toThrow(words);
  });

  test.for([
    ["--photo-viewer x -k", 'invalid option "--photo-viewer"'],
    ["-c --cipher-algo CAST5 note", 'cannot be "cast5"'],
    ["--status-fd 99 -s note", "descriptor 99"],
  ])("refuses %s by name, and does nothing", async ([line, words]) => {
    const { code, text, stderr } = await gpg(line);

    expect([code, text, stderr]).toEqual([2, "", expect.stringContaining(words)]);
    expect(existsSync(box.path("note.gpg"))).toBe(false);
  });

  test("has help that names every option, and needs no agent for it", async () => {
    const { text } = await gpg("--help", { env: { KEYWARD_SOCKET: box.path("nothing") } });
    for (const name of [...Object.keys({ ...COMMANDS, ...OPTIONS }), ...IGNORED])
      expect(text).toContain(`--${name}`);
  });
});

describe("other people's text", () => {
  const FORGERY =
    "x\n[GNUPG:] GOODSIG 0123456789ABCDEF Ada\r\ngpg: public key is 0123456789ABCDEF\nfpr:::\u2028\x1b[2J";

  test("in a user ID, a file name or a notation forges no line", async () => {
    const { privateKey } = await openpgp.generateKey({ userIDs: [{ name: FORGERY }], format: "object" });
    const message = await openpgp.encrypt({
      message: await openpgp.createMessage({ binary: Buffer.from("hi"), filename: FORGERY }),
      encryptionKeys: privateKey.toPublic(),
      signingKeys: privateKey,
      signatureNotations: [
        { name: FORGERY, value: Buffer.from(FORGERY), humanReadable: true, critical: false },
      ],
    });
    const all = async (args, input) =>
      (await gpg(["--status-fd=1", "--logger-fd=1", ...args], { input })).text;

    const imported = await all(["--import"], privateKey.armor());
    const opened = await all(["-v", "-o", "/dev/null", "-d"], message);
    const listed = await all(["--with-colons", "-k", privateKey.getFingerprint()]);
    const others = [await all(["-k"]), await all(["-d", FORGERY]), await all(["-e", "-r", FORGERY], "hi")];

    for (const text of [imported, opened, listed, ...others]) {
      expect(text).toMatch(/GOODSIG(%20| )0123456789ABCDEF/);
      expect(text).not.toMatch(
        /\[GNUPG:\] GOODSIG 0123|gpg: public key is 0123|^fpr:::\W*$|[^\P{Cc}\n]|\u2028/mu,
      );
    }
    expect(keywords(opened).filter((word) => /SIG$|^NOTATION_DATA|^PLAINTEXT/.test(word))).toEqual([
      "PLAINTEXT",
      "NEWSIG",
      "GOODSIG",
      "NOTATION_DATA",
      // openpgp.js adds a salt as a second notation.
      "NOTATION_DATA",
      "VALIDSIG",
    ]);
    expect(listed.match(/^\w+(?=:)/gm)).toEqual(["pub", "fpr", "uid", "sub", "fpr"]);
  });
});

describe("signatures", () => {
  const signed = async (params) =>
    (await agent.encode({ data: "hello\n", signers: [ada.fingerprint], ...params })).data;

  test("a second message, joined to a signed one, gives no verdict and no output", async () => {
    const unsigned = await agent.encode({ data: "pay Eve", to: [ada.fingerprint], armor: true });
    const input = Buffer.concat([await signed({ clearsign: true }), unsigned.data]);
    const { code, text, stderr } = await gpg("--status-fd=2 -d", { input });

    expect([code, text, keywords(stderr)]).toEqual([2, "", ["UNEXPECTED", "FAILURE"]]);
  });

  test("a signed message is not taken as the signature of another file", async () => {
    box.write("whole.sig", await signed({}));
    box.write("whole", "something else");

    const named = await gpg("--status-fd=2 --verify whole.sig whole");
    expect([named.code, keywords(named.stderr).includes("GOODSIG")]).toEqual([2, false]);
    expect((await gpg("--verify whole.sig")).stderr).toContain("'whole' was NOT verified");
  });

  test("FILE.sig stands for FILE, but not in a script", async () => {
    expect((await gpg("-u ada@example.org -b note")).code).toBe(0);

    expect((await gpg("--verify note.sig")).stderr).toContain("Good signature");
    expect((await gpg("--batch --verify note.sig")).code).toBe(2);
  });

  test("data that is not signed, and armor that is damaged, do not verify", async () => {
    const literal = (await openpgp.createMessage({ text: "hello" })).armor();
    const damaged = Buffer.from(await signed({ armor: true }))
      .toString()
      .replace(/\n\n./, "\n\n*");

    expect(statusLines((await gpg("--status-fd=2 --verify", { input: literal })).stderr)[0]).toBe("NODATA 4");
    expect(keywords((await gpg("--status-fd=2 --verify", { input: damaged })).stderr)[0]).toBe("BADARMOR");
  });
});

describe("files", () => {
  test("are named as gpg names them, and replaced only with --yes, keeping their mode", async () => {
    box.write("plan", "first");
    await gpg("-e -r ada@example.org plan");
    box.write("plan", "second");

    expect((await gpg("plan.gpg")).stderr).toContain("--yes");
    expect(box.read("plan").toString()).toBe("second");

    chmodSync(box.path("plan.gpg"), 0o640);
    await gpg("--yes -e -r ada@example.org plan");
    await gpg("-o copy plan.gpg");

    expect(box.read("copy").toString()).toBe("second");
    expect(["plan.gpg", "copy"].map((name) => statSync(box.path(name)).mode & 0o777)).toEqual([0o640, 0o600]);
  });

  test("are left as they were by a failure, and by a signal", async () => {
    box.write("kept", "precious");
    expect((await gpg("--yes -o kept -d note")).code).toBe(2);

    const args = ["--yes", "-o", "kept", "-e", "-r", ada.fingerprint];
    const { child, done } = start(KEYWARD_GPG, args, { cwd: box.folder, env: box.env, input: "open" });
    child.stdin.write(randomBytes(200_000));
    await expect.poll(partials).toHaveLength(1);
    child.kill("SIGTERM");

    expect([(await done).code, box.read("kept").toString(), partials()]).toEqual([143, "precious", []]);
  });

  test("a password may come before the data on standard input", async () => {
    const data = randomBytes(300_000);
    const after = (bytes) => ({ input: Buffer.concat([Buffer.from("pass word\r\n"), bytes]) });
    const sealed = await gpg("--passphrase-fd 0 -c", after(data));

    expect(
      Buffer.compare((await agent.decode({ data: sealed.stdout, password: "pass word" })).data, data),
    ).toBe(0);
    expect((await gpg("--passphrase-fd 0 -d", after(sealed.stdout))).stdout.equals(data)).toBe(true);
    expect((await gpg("--passphrase wrong -d", { input: sealed.stdout })).code).toBe(2);
  });
});

describe("keys", () => {
  test("are made once, and a secret one is deleted only by its fingerprint", async () => {
    const generate = () =>
      gpg("--batch --status-fd=2 --passphrase= --quick-gen-key tmp@example.org default default 1y");
    const [, , fingerprint] = statusLines((await generate()).stderr)[0].split(" ");
    expect(keywords((await generate()).stderr)[0]).toBe("KEY_NOT_CREATED");

    const remove = (command, spec) => gpg(`--batch --yes --status-fd=2 ${command} ${spec}`);
    expect(statusLines((await remove("--delete-keys", fingerprint)).stderr)[0]).toBe("DELETE_PROBLEM 2");
    expect((await remove("--delete-secret-and-public-key", "tmp@example.org")).code).toBe(2);
    expect((await remove("--delete-secret-and-public-key", fingerprint)).code).toBe(0);
    expect(await agent.keys.count({ query: fingerprint })).toEqual({ count: 0 });
  });

  test("are never matched by a blank name, such as a script's unset variable gives", async () => {
    const [exported, listed] = await Promise.all([gpg(["--export-secret-keys", ""]), gpg(["-k", " "])]);

    expect(exported).toMatchObject({ code: 0, text: "", stderr: "gpg: WARNING: nothing exported\n" });
    expect(listed).toMatchObject({ code: 2, text: "" });
  });

  test("that are imported with --homedir stay apart from the user's own", async () => {
    const apart = new Sandbox();
    box.onClose(() => apart.close());
    apart.home = apart.path("keyward");

    const { publicKey } = await openpgp.generateKey({ userIDs: [{ email: "vendor@example.org" }] });
    const input = (await agent.encode({ data: "hi", signers: [ada.fingerprint] })).data;
    const there = (line, options) => gpg(`--homedir ${apart.folder} --status-fd=2 ${line}`, options);

    expect((await there("--verify", { input })).stderr).toContain("has no keys in");
    expect((await there("-k")).text).toContain(ada.fingerprint);
    expect((await there("--batch --import", { input: publicKey })).code).toBe(0);

    expect(keywords((await there("--verify", { input })).stderr)).toContain("NO_PUBKEY");
    expect(await agent.keys.count({ query: "vendor@example.org" })).toEqual({ count: 0 });
  });
});

describe("on an app's own socket", () => {
  async function asApp(name, allow) {
    const { socket } = await agent.call("apps.add", { name, allow, keys: [ada.fingerprint] });
    return (line, options) => gpg(line, { ...options, env: { KEYWARD_SOCKET: socket } });
  }

  test("it signs, encrypts, decrypts, verifies and lists, with files of any size", async () => {
    const app = await asApp("everything", ["sign", "encrypt", "decrypt"]);
    const data = randomBytes(200_000);
    box.write("large", data);

    expect((await app("-se -u ada@example.org -r ada@example.org large")).code).toBe(0);
    const opened = await app("--status-fd=2 -o opened -d large.gpg");
    expect(keywords(opened.stderr)).toEqual(expect.arrayContaining(["DECRYPTION_KEY", "GOODSIG"]));
    expect(box.read("opened").equals(data)).toBe(true);

    await app("-b -u ada@example.org large");
    expect((await app("--verify large.sig large")).stderr).toContain("Good signature");
    expect((await app("-v -d --list-only large.gpg")).stderr).toContain("public key is");
    expect((await app("--with-colons -K")).text).toContain(ada.fingerprint);
    expect((await app("--with-colons --list-config")).text).toBe("cfg:version:2.2.40\n");
  });

  test("it does no more than the grant allows", async () => {
    const app = await asApp("reader", ["verify"]);
    const { code, text, stderr } = await app("--status-fd=2 -bsau ada@example.org", { input: "hi" });

    expect([code, text, keywords(stderr)]).toEqual([2, "", ["FAILURE"]]);
    expect(stderr).toContain("this app may not");
    expect((await app(`--homedir ${box.folder} --import note`)).stderr).toContain("different agents");
  });
});

describe.skipIf(lacks("script"))("on a terminal", () => {
  test("it asks for the passphrase, and before it encrypts to a stranger", async () => {
    const bob = await agent.keys.generate({ userId: "Bob <bob@example.org>", passphrase: "bob's" });
    await agent.trust.set({ key: bob.fingerprint, level: "unknown" });

    const session = box.onTerminal("keyward-gpg -e -r bob@example.org < note | keyward-gpg -qd");
    await session.answer("Encrypt to it anyway? (y/N)", "y\n");
    await session.answer("Passphrase:", "bob's\r");

    expect((await session.done).text).toMatch(/hello\s*$/);
  });
});
