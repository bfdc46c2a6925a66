import { chmodSync, existsSync, readdirSync } from "node:fs";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { flipped, MiB, noise, sha256 } from "./support/data.js";
import { lacks, run } from "./support/process.js";
import { KEYWARD_FUNCTION, sandbox, sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
const passphrase = "twö words ";
let agent;

beforeAll(async () => {
  agent = await box.connect();
  await agent.keys.generate({ userId: "Ada <ada@example.org>", passphrase });
  await agent.keys.generate({ userId: "Bea" });
  await agent.encode({ data: "hello\n", to: ["Ada"], outputFile: box.path("hello.pgp") });
});

beforeEach(() => agent.lock());

const shell = (line) =>
  run("bash", ["--norc", "-c", `set -o pipefail; ${KEYWARD_FUNCTION}; ${line}`], {
    env: box.env,
    cwd: box.folder,
  });

describe("with no terminal", () => {
  test.for([0, 100, 12 * MiB])("%i bytes go through pipes, descriptors and files", async (size) => {
    const data = noise(size);
    box.write("plain", data);

    for (const line of [
      "cat plain | keyward encrypt -r Bea -s -u Bea | keyward decrypt",
      "keyward decrypt <(keyward encrypt /dev/stdin -a -r Bea < plain) -o /dev/stdout",
      "keyward sign plain -u Bea -o signed -f && keyward verify signed",
    ]) {
      const { code, stdout, stderr } = await shell(line);
      expect([code, sha256(stdout)], stderr).toEqual([0, sha256(data)]);
    }
  });

  test("a pipe that comes in fits and starts, to a reader that starts late, loses nothing", async () => {
    const data = noise(6 * MiB);
    box.write("plain", data);

    const fits =
      "for size in 1 70000 3 524288 9 6M; do dd bs=$size count=1 status=none; sleep 0.03; done < plain";
    const { stdout } = await shell(`${fits} | keyward sign -u Bea | (sleep 0.5; keyward verify)`);
    expect(sha256(stdout)).toBe(sha256(data));
  });

  test.for([
    ["nothing", Buffer.from(passphrase)],
    ["LF", Buffer.from(`${passphrase}\n`)],
    ["CRLF", Buffer.from(`${passphrase}\r\n`)],
    ["CRLF after a byte-order mark", Buffer.from(`\ufeff${passphrase}\r\n`)],
    ["CRLF in UTF-16", Buffer.from(`\ufeff${passphrase}\r\n`, "utf16le")],
    ["LF in Latin-1", Buffer.from(`${passphrase}\n`, "latin1")],
  ])("a passphrase file may end in %s", async ([, content]) => {
    expect(
      (await box.keyward(["decrypt", "hello.pgp", "--passphrase-file", box.write("pw", content)])).text,
    ).toBe("hello\n");
  });

  test("a key that comes in several files is counted once", async () => {
    box.write("keys.pgp", (await agent.keys.export()).data);
    const { count } = await agent.keys.count();

    expect((await box.keyward(["key", "import", "keys.pgp", "keys.pgp"])).text).toContain(
      `${count} keys: ${count} unchanged`,
    );
  });

  test("a locked key fails at once, with the next step", async () => {
    expect(await box.keyward(["decrypt", "hello.pgp"])).toMatchObject({
      code: 1,
      text: "",
      stderr: expect.stringMatching(
        /^keyward: key .*Ada.* is locked.*\[PASSPHRASE_REQUIRED\]\n {2}give it with --passphrase-file/,
      ),
    });
  });

  test("-o replaces a file only with --force", async () => {
    const args = ["encrypt", "-r", "Bea", "-o", box.write("precious", "keep")];

    expect((await box.keyward(args)).stderr).toMatch(/FILE_EXISTS.*\n.*--force/);
    expect(box.read("precious").toString()).toBe("keep");
    expect((await box.keyward([...args, "--force"])).code).toBe(0);
  });

  test("verify exits 0, and gives the data, only for a good signature", async () => {
    const signed = (await agent.encode({ data: "terms and conditions", signers: ["Bea"] })).data;
    const unsigned = (await agent.encode({ data: "terms", to: ["Bea"] })).data;

    expect(await box.keyward(["verify"], { input: signed })).toMatchObject({
      code: 0,
      text: "terms and conditions",
      stderr: expect.stringMatching(/^Good signature by .*Bea/),
    });
    expect(await box.keyward(["verify"], { input: flipped(signed, 30) })).toMatchObject({
      code: 1,
      text: "",
    });
    expect(await box.keyward(["verify"], { input: unsigned })).toMatchObject({ code: 1, text: "" });

    const stranger = await sandbox().keyward(["verify", "--json", "-o", box.path("unverified")], {
      input: signed,
    });
    expect([
      stranger.code,
      JSON.parse(stranger.text).signatures[0].status,
      existsSync(box.path("unverified")),
    ]).toEqual([1, "unknown-key", false]);
  });

  test("--json prints the method's result, with bytes in base64", async () => {
    const { data } = await box.json(["encrypt", "-r", "Bea"], { input: "x" });

    expect(await box.json(["decrypt"], { input: Buffer.from(data, "base64") })).toMatchObject({
      data: "eA==",
      encrypted: true,
      signatures: [],
    });
  });

  test.for([
    [[], "Commands:"],
    [["key"], "key generate"],
    [["encrpyt"], "did you mean encrypt?"],
    [["generate"], "did you mean key generate?"],
    [["encrypt", "--armour"], "did you mean --armor?"],
    [["encrypt"], "nobody to encrypt to"],
    [["encrypt", "-r", "--sign"], "-r needs its SPEC"],
    [["key", "export"], "SPEC is missing"],
    [["key", "generate", "Ada", "Lovelace"], "put quotes"],
    [["key", "generate", "Ada", "--no-passphrase", "--algorithm", "rot13"], "ed25519"],
    [["key", "list", "--at", "2030-02-30"], "takes a date"],
    [["config", "set", "cache.idleSeconds", "soon"], "cannot take that value"],
  ])("%j is wrong usage", async ([args, hint]) => {
    expect(await box.keyward(args)).toMatchObject({
      code: 2,
      text: "",
      stderr: expect.stringContaining(hint),
    });
  });

  test("settings are stored across a restart", async () => {
    const own = sandbox();
    await own.keyward(["config", "set", "cache.maxSeconds", "60"]);
    await own.stop();

    expect((await own.keyward(["config", "get", "cache.maxSeconds"])).text).toBe("60\n");
  });

  test("Ctrl-C ends a long call with 130 and no partial file", async () => {
    const out = box.mkdir("out");
    const { child, done } = box.start(["encrypt", "-r", "Bea", "-o", "out/sealed"], { input: "open" });
    child.stdin.write(noise(MiB));
    await expect.poll(() => readdirSync(out)).toHaveLength(1);

    child.kill("SIGINT");
    expect([(await done).code, readdirSync(out)]).toEqual([130, []]);
  });

  test.skipIf(!existsSync("/dev/full"))("output that cannot be written is a failure", async () => {
    expect(await shell("echo x | keyward encrypt -r Bea > /dev/full")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("DISK_FULL"),
    });
    expect((await shell("keyward key list > /dev/full")).code).toBe(1);
  });

  test("doctor names what is wrong, and exits 1 for it", async () => {
    const own = sandbox();
    const { fingerprint } = await own.json(["key", "generate", "Ada", "--no-passphrase"]);
    expect((await own.keyward(["doctor"])).code).toBe(0);
    expect((await own.keyward(["doctor", "--repair", "--keyring", "work"])).code).toBe(2);

    chmodSync(own.path("home", "secret-keys", `${fingerprint}.pgp`), 0o644);
    await own.json(["config", "set", "pinentry", "/no/such/program"]);
    await own.json(["config", "set", "defaultKey", "Nobody"]);
    const { code, text } = await own.keyward(["doctor"]);

    expect([code, text.match(/^problem .*/gm)]).toEqual([
      1,
      [
        expect.stringContaining("may read"),
        expect.stringContaining("pinentry"),
        expect.stringContaining("default key"),
      ],
    ]);
  });
});

describe.skipIf(lacks("script"))("on a terminal", () => {
  test("the passphrase is asked without echo while standard input carries data, and only once", async () => {
    const terminal = box.onTerminal("cat hello.pgp | keyward decrypt; keyward decrypt hello.pgp; stty -a");
    await terminal.answer("Passphrase: ", "mistake\r");
    await terminal.answer("Passphrase: ", `junk\x15twöö\x7f words \r`);
    const { text } = await terminal.done;

    expect(text).toMatch(/Ada <ada@example.org>.*try 2 of 3.*hello\r\nhello\r\n.* echo /s);
    expect(text).not.toMatch(/mistake|words/);
  });

  test("Ctrl-C at the prompt exits 130 and puts the terminal back", async () => {
    const terminal = box.onTerminal("keyward decrypt hello.pgp; echo status $?; stty -a");
    await terminal.answer("Passphrase: ", "half\x03");

    expect((await terminal.done).text).toMatch(/status 130.* icanon .* echo /s);
  });

  test("a new passphrase is typed twice, and deleting its key asks first", async () => {
    const terminal = box.onTerminal("keyward key generate Cy && keyward unlock Cy && keyward key delete Cy");
    for (const [prompt, keys] of [
      ["Passphrase: ", "one"],
      ["again: ", "two"],
      ["differ.\r\nPassphrase: ", "one"],
      ["again: ", "one"],
      ["to unlock", "one"],
      ["[y/N] ", "y"],
    ]) {
      await terminal.answer(prompt, `${keys}\r`);
    }

    expect(await terminal.done).toMatchObject({ code: 0, text: expect.stringContaining("deleted") });
  });

  test("a new passphrase has a meter that follows the typing, and never shows it", async () => {
    const terminal = box.onTerminal("keyward encrypt hello.pgp --password -o metered.pgp");
    await terminal.answer("Password: ", "password");
    await terminal.answer("[##--------] very weak  This is a", "\x15oboe tundra pickle vast");
    await terminal.answer("[##########] strong", "\r");
    await terminal.answer("again: ", "oboe tundra pickle vast\r");

    expect((await terminal.done).text).not.toContain("tundra");
    expect(
      await agent.decode({ data: box.read("metered.pgp"), password: "oboe tundra pickle vast" }),
    ).toMatchObject({ encrypted: true });
  });

  describe("the picker", () => {
    const readersOf = async (name) =>
      (await agent.inspect({ data: box.read(name) })).parts[0].recipients.map(({ userId }) => userId);

    beforeAll(async () => {
      for (const userId of ["Kim One", "Kim Two \u202e"]) await agent.keys.generate({ userId });
      await agent.trust.set({ key: "Kim Two", level: "unknown" });
      await agent.trust.set({ key: "Kim One", level: "unknown" });
      await agent.groups.create({ name: "pair", members: ["Ada", "Bea"] });
    });

    test("settles an ambiguous recipient, while standard input carries the data", async () => {
      const terminal = box.onTerminal("echo hi | keyward encrypt -r Kim -o kim.pgp");
      await terminal.answer("cancel: ", "3\r");
      await terminal.answer("Only the numbers in the list", "2\r");

      expect((await terminal.done).text).toMatch(
        /Several keys match "Kim".* 1 .*\[unknown\] +Kim One.* 2 .*Kim Two \\u\{202e\}.*warning: the validity/s,
      );
      expect(await readersOf("kim.pgp")).toEqual(["Kim Two \u202e"]);
    });

    test("is no way round --fail-below", async () => {
      const terminal = box.onTerminal("echo hi | keyward encrypt -r Kim --fail-below full");
      await terminal.answer("cancel: ", "1\r");

      expect(await terminal.done).toMatchObject({ code: 1, text: expect.stringContaining("LOW_VALIDITY") });
    });

    test("offers keys and groups when there is no recipient, even with --sign", async () => {
      const terminal = box.onTerminal("echo hi | keyward encrypt --sign -u Bea -o pair.pgp");
      await terminal.answer("Who is the message for?", "zzz\r");
      await terminal.answer("no key here", "pai\r");
      await terminal.answer("1  group pair", "1\r");
      await terminal.done;

      expect((await readersOf("pair.pgp")).sort()).toEqual(["Ada <ada@example.org>", "Bea"]);
    });

    test("writes nothing if nobody is picked", async () => {
      const terminal = box.onTerminal("echo hi | keyward encrypt --sign -u Bea -o nobody.pgp");
      await terminal.answer("cancel: ", "\r");

      expect((await terminal.done).code).toBe(2);
      expect(existsSync(box.path("nobody.pgp"))).toBe(false);
    });
  });

  test("binary and control characters never reach the screen", async () => {
    await agent.keys.generate({ userId: "Eve \u202egro.elpmaxe" });
    await agent.encode({ data: "a\x1b[2Jb\rc\u009b\n", to: ["Bea"], outputFile: box.path("escapes") });
    await agent.encode({ data: noise(5000), to: ["Bea"], outputFile: box.path("binary") });
    const { text } = await box.onTerminal(
      "keyward decrypt escapes; keyward decrypt binary; keyward key list Eve; echo x | keyward encrypt -r Bea",
    ).done;

    expect(text).toMatch(/a\\x1b\[2Jb\\x0dc\\x9b.*the output is binary.*Eve \\u\{202e\}.*BEGIN PGP MESSAGE/s);
    expect(text.replaceAll("\r\n", "")).toMatch(/^[ -~]*$/);
  });

  test("long work shows a progress bar, and clears it", async () => {
    box.write("long", noise(8 * MiB));
    const { text } = await box.onTerminal("keyward encrypt long -r Bea -o long.pgp").done;

    expect(text).toContain("#] 100%  8 MiB\r\x1b[K");
  });
});
