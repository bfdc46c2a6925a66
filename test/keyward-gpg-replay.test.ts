import { randomUUID } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import { KEYWARD_GPG, keywords, moveIn, runIn, statusLines } from "./support/keyward-gpg.js";
import { Gpg } from "./support/peers.js";
import { lacks } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";

// Each call goes to gpg and to keyward-gpg, which hold the same keys, and what its caller reads is compared.

const PASSPHRASE = "correct horse";
const TEXT = "From here\n- a dash \nlast line\n";

/** Lines that none of the six programs reads, and that keyward-gpg does not write. */
const UNREAD =
  /^(KEY_CONSIDERED|SIG_ID|PLAINTEXT_LENGTH|NEED_PASSPHRASE|ERROR|FAILURE|KEYEXPIRED|EXPORT|\w+_COMPLIANCE_MODE)/;

describe.skipIf(lacks("gpg"))("keyward-gpg beside gpg", () => {
  const box = sharedSandbox();
  const keys = {};
  let gpg;
  let stranger;

  const ours = (args, input) => runIn(box, KEYWARD_GPG, args, { input });
  const theirs = (args, input) =>
    runIn(box, "gpg", ["--homedir", gpg.home, "--pinentry-mode", "loopback", ...args], { input });
  const file = (content) => box.write(randomUUID(), content);
  const words = (line, ...more) => [...line.split(" "), ...more];

  /** Runs both, expects the same of them, and gives keyward-gpg's outcome and gpg's. */
  async function alike(args, read, input) {
    const outcomes = await Promise.all([ours(args, input), theirs(args, input)]);
    const [mine, real] = outcomes.map((outcome) => ({ code: outcome.code, read: read(outcome) }));

    expect(mine, outcomes[0].stderr).toEqual(real);
    return outcomes;
  }

  const statuses = ({ stderr }) =>
    statusLines(stderr)
      .filter((line) => !UNREAD.test(line))
      .map((line) => line.replace(/^NEWSIG .*/, "NEWSIG"));
  const everything = (outcome) => [outcome.text, statuses(outcome)];

  /** When a signature is made, and with which hash, is each program's own choice. */
  const making = (outcome) =>
    statuses(outcome).map((line) =>
      line
        .replace(/^BEGIN_SIGNING H\d+$/, "BEGIN_SIGNING")
        .replace(/^(SIG_CREATED . \d+) \d+ (..) \d+/, "$1 $2"),
    );

  const columns =
    (...wanted) =>
    ({ text }) =>
      text
        .split("\n")
        .filter((line) => /^(pub|sec|sub|ssb|uid|fpr):/.test(line))
        .map((line) => wanted.map((field) => line.split(":")[field - 1]).join(":"));

  beforeAll(async () => {
    moveIn(box);
    [gpg, stranger] = [new Gpg(box), new Gpg(box)];
    gpg.trustModel = "pgp";

    const past = { time: "20200101T000000" };
    keys.ada = await gpg.generate("Ada: 100% \\ é <ada@example.org>", past);
    keys.old = await gpg.generate("Old <old@example.org>", { time: "20200102T000000", expires: "1y" });
    keys.gone = await gpg.generate("Gone <gone@example.org>", { time: "20200103T000000" });
    keys.bob = await gpg.generate("Bob <bob@example.org>", {
      time: "20200104T000000",
      passphrase: PASSPHRASE,
      sign: "nistp256",
      encrypt: "nistp256",
    });
    keys.eve = await stranger.generate("Eve <eve@example.org>", { time: "20200105T000000" });
    keys.cy = await stranger.generate("Cy <cy@example.org>", { time: "20200106T000000" });
    keys.far = await stranger.generate("Far <far@example.org>");

    const then = ["--faked-system-time", "20200201T000000!"];
    box.write("old.sig", await gpg.run([...then, "-u", keys.old, "-b"], TEXT));
    box.write("gone.sig", await gpg.run(["-u", keys.gone, "-b"], TEXT));
    box.write(
      "lapsed.sig",
      await gpg.run([...then, "--default-sig-expire", "1d", "-u", keys.ada, "-b"], TEXT),
    );
    box.write("text", TEXT);

    await gpg.run(["--import"], await gpg.revocationOf(keys.gone));
    await gpg.run(["--import"], await stranger.run(["--export", keys.eve, keys.cy]));
    await gpg.run(["-u", keys.ada, "--quick-sign-key", keys.cy]);
    await gpg.run(["--check-trustdb"]);

    const agent = await box.connect();
    await agent.config.set({ name: "pinentry", value: "none" });
    await agent.keys.import({ data: await gpg.run(["--export"]) });
    for (const name of ["ada", "old", "gone", "bob"]) {
      const data = await gpg.run(["--export-secret-keys", keys[name]], "", name === "bob" ? PASSPHRASE : "");
      await agent.keys.import({ data });
      if (name !== "gone") await agent.trust.set({ key: keys[name], level: "ultimate" });
    }
  });

  describe("as mutt calls it", () => {
    const QUIET = "--no-verbose --quiet --batch --output -";
    const verify = (signature, data = "text") => words(`--status-fd=2 ${QUIET} --verify`, signature, data);

    test("a good signature gives the same lines, with its notation and policy", async () => {
      const remarks = ["-N", "note@example.org=50% off", "--sig-policy-url", "https://example.org/a b"];
      const signature = file(await gpg.run([...remarks, "-u", keys.ada, "--textmode", "-ab"], TEXT));
      const [{ stderr }] = await alike(verify(signature), everything);

      expect(stderr).toContain("GOODSIG");
      expect(stderr).toContain("NOTATION_DATA 50%25%20off\n");
    });

    test.for([
      ["eve", "TRUST_UNDEFINED", 0],
      ["cy", "TRUST_FULLY", 0],
      ["far", "NO_PUBKEY", 2],
    ])("a signature by %s ends in %s and exit %i", async ([name, last, code]) => {
      const [mine] = await alike(
        verify(file(await stranger.run(["-u", keys[name], "-b"], TEXT))),
        everything,
      );
      expect([keywords(mine.stderr).at(-1), mine.code]).toEqual([last, code]);
    });

    test.for([
      ["old.sig", "text", "EXPKEYSIG"],
      ["lapsed.sig", "text", "EXPSIG"],
      ["gone.sig", "text", "REVKEYSIG"],
      ["gone.sig", "old.sig", "BADSIG"],
    ])("%s over %s is %s, and earns no trust line", async ([signature, data, verdict]) => {
      const read = (outcome) => statuses(outcome).filter((line) => !line.startsWith("TRUST_"));
      const [{ stderr }] = await alike(verify(signature, data), read);

      expect(keywords(stderr)).toContain(verdict);
      expect(stderr).not.toMatch(/GOODSIG|TRUST_/);
    });

    test("with no command it decrypts, with the passphrase on standard input", async () => {
      const message = file(await gpg.run(["-u", keys.ada, "-r", keys.bob, "--textmode", "-sea"], TEXT));
      const args = words(`--status-fd=2 --passphrase-fd 0 ${QUIET}`, message);

      const refused = await ours(args, "wrong\n");
      expect([refused.code, refused.text]).toEqual([2, ""]);
      expect(statusLines(refused.stderr).slice(-3)).toEqual([
        "DECRYPTION_FAILED",
        "END_DECRYPTION",
        "FAILURE decrypt 11",
      ]);

      const [mine] = await alike(args, everything, `${PASSPHRASE}\n`);
      expect(mine.text).toBe(TEXT);
      expect(keywords(mine.stderr)).toEqual(expect.arrayContaining(["DECRYPTION_KEY", "DECRYPTION_OKAY"]));
    });

    test("a message for somebody else, and one that is damaged, fail alike and give nothing", async () => {
      const sealed = await gpg.run(["--compress-algo", "none", "-r", keys.ada, "-e"], TEXT);
      sealed[sealed.length - 1] ^= 1;

      const [other] = await alike(
        words("--status-fd=2 --batch -d", file(await gpg.run(["-r", keys.cy, "-e"], TEXT))),
        everything,
      );
      const [damaged] = await alike(words(`--status-fd=2 ${QUIET}`, file(sealed)), ({ stderr }) =>
        keywords(stderr).filter((word) => /^DECRYPTION_(OKAY|FAILED)/.test(word)),
      );
      expect([other.code, keywords(other.stderr)[1]]).toEqual([2, "NO_SECKEY"]);
      expect([damaged.code, damaged.text]).toEqual([2, ""]);
    });

    test("cleartext, and what is no OpenPGP at all, are read alike", async () => {
      await alike(
        words(`--status-fd=2 ${QUIET}`, file(await gpg.run(["-u", keys.ada, "--clearsign"], TEXT))),
        everything,
      );
      await alike(words(`--status-fd=2 ${QUIET} -d text`), everything);
      await alike(
        words(`--status-fd=2 ${QUIET} --verify`, file(await gpg.run(["-r", keys.ada, "-e"], TEXT))),
        everything,
      );
    });

    test.for(["--detach-sign", "--clearsign"])("gpg takes what %s makes", async (form) => {
      const args = words(
        `--status-fd=2 ${QUIET} --passphrase-fd 0 --armor --textmode ${form} -u bob@example.org text`,
      );
      const outcomes = await alike(args, making, `${PASSPHRASE}\n`);
      const check = form === "--clearsign" ? ["-d", "-"] : ["--verify", "-", "text"];
      const [mine, real] = await Promise.all(outcomes.map(({ stdout }) => gpg.try(check, stdout)));

      expect([mine.code, mine.text]).toEqual([0, real.text]);
    });

    test("gpg reads what it signs and encrypts", async () => {
      const line =
        "--status-fd=2 --batch --quiet --no-verbose --output - --encrypt --sign -u ada --textmode --armor --always-trust";
      const [mine] = await alike(words(`${line} -r 0x${keys.ada.slice(-16)} -r eve -- text`), making);
      const opened = await stranger.try(["-d"], mine.stdout);

      expect((await gpg.run(["-d"], mine.stdout)).toString()).toBe(TEXT);
      expect(opened.text).toBe(TEXT);
    });

    test.for(["--list-keys", "--list-secret-keys"])("%s has the same fields", async (command) => {
      const args = words(
        `--no-verbose --batch --quiet --with-colons --with-fingerprint --with-fingerprint ${command}`,
      );
      const [mine] = await alike(args, columns(1, 2, 3, 4, 5, 6, 9, 10, 12, 15, 17));

      expect(mine.text).toContain(":Ada\\x3a 100% \\x5c é <ada@example.org>:");
      expect(
        columns(
          1,
          2,
        )(mine)
          .filter((row) => /^(pub|sec)/.test(row))
          .slice(0, 3)
          .join(),
      ).toMatch(/u,...:e,...:r/);
    });

    test("a key is shown to a person as gpg shows it, with those who certified it", async () => {
      const others = ({ text }) =>
        text.split("\n").filter((line) => !line.match(`^sig.* ${keys.cy.slice(-16)} `));
      const [mine] = await alike(
        words("--verbose --batch --fingerprint --check-sigs cy@example.org"),
        others,
      );
      expect(mine.text).toMatch(/^sig! +\w{16} \S+ +Ada/m);

      await alike(
        words("--with-colons --check-sigs cy@example.org"),
        ({ text }) => text.match(`\nsig:.*:${keys.ada.slice(-16)}:.*:10x::\\w+`)[0],
      );
      await alike(words("--keyid-format long --fingerprint -K ada bob old@"), ({ text }) => text);
    });

    test("keys go out and come in alike", async () => {
      const [exported] = await alike(
        words("--no-verbose --export --armor cy@example.org"),
        ({ text }) => text.split("\n")[0],
      );
      await alike(words("--no-verbose --export --armor nobody"), everything);
      await alike(words("--status-fd=2 --no-verbose --import", file(exported.stdout)), everything);
      await alike(words("--status-fd=2 --no-verbose --import text"), everything);

      const fresh = await stranger.generate("New <new@example.org>");
      const [mine] = await alike(
        words("--status-fd=2 --import", file(await stranger.run(["--export", fresh]))),
        everything,
      );
      expect(keywords(mine.stderr)).toEqual(["IMPORTED", "IMPORT_OK", "IMPORT_RES"]);
    });
  });

  describe("as vim-gnupg calls it", () => {
    const START = "--trust-model always --use-agent";
    const LIST = `${START} --verbose --decrypt --list-only --dry-run --no-use-agent --logger-fd 1`;
    const scraped = ({ text }) =>
      text.match(/gpg: (public key is \w+|encrypted with \d+ passphrase|\S+ encrypted data)/g);

    test("the version has the lines that it parses", async () => {
      const [mine] = await alike(words(`${START} --version`), ({ text }) =>
        text.match(/^(gpg \(GnuPG\) 2\.|(Home|Pubkey|Cipher|Hash|Compression): )/gm),
      );
      expect(mine.text).toMatch(/^gpg \(GnuPG\) 2\.2\.40\nThis is keyward /);
    });

    test("it learns the recipients or the cipher, and nothing is asked", async () => {
      await (await box.connect()).lock();
      const toKeys = file(await gpg.run(["-r", keys.bob, "-r", keys.cy, "-e"], TEXT));
      const toPassword = file(await gpg.run(["--cipher-algo", "AES", "-c"], TEXT, "pw"));

      expect(scraped((await alike(words(LIST, toKeys), scraped))[0])).toHaveLength(2);
      expect(scraped((await alike(words(LIST, toPassword), scraped))[0])).toContain(
        "gpg: AES.CFB encrypted data",
      );
      expect(scraped((await alike(words(LIST, "text"), scraped))[0])).toBe(null);
    });

    test("a subkey's ID finds its key, and an unknown one fails", async () => {
      const subkey = (await gpg.list("-k", keys.bob)).find(([type]) => type === "sub")[4];
      const list = (id) => words(`${START} --quiet --with-colons --fixed-list-mode --list-keys ${id}`);

      expect((await alike(list(subkey), columns(1, 5, 6, 10, 12)))[0].text).toContain(keys.bob);
      expect((await alike(list("0123456789ABCDEF"), columns(1)))[0].code).toBe(2);
    });

    test("each reads the file that the other saves under a password", async () => {
      const password = `${START} --batch --status-fd=2 --passphrase-file ${file("pw\n")} --quiet`;
      const outcomes = await alike(
        words(`${password} --no-encrypt-to --symmetric --armor --cipher-algo CAMELLIA256`),
        making,
        TEXT,
      );

      for (const { stdout } of outcomes)
        expect((await alike(words(`${password} --decrypt`, file(stdout)), everything))[0].text).toBe(TEXT);
    });
  });

  describe("as sops calls it", () => {
    const encrypt = (id, ...more) =>
      words(
        `--status-fd=2 --batch --no-default-recipient --yes --encrypt -a -r ${id}`,
        ...more,
        "--no-encrypt-to",
      );

    test("each decrypts the data key that the other encrypts, also to an exact subkey", async () => {
      const subkey = (await gpg.list("-k", keys.ada)).findLast(([type]) => type === "fpr")[9];
      const dataKey = Buffer.from(Array.from({ length: 32 }, (_, at) => at * 8));

      for (const { stdout } of await alike(encrypt(`${subkey}!`), making, dataKey))
        expect((await alike(["-d"], (outcome) => outcome.stdout, stdout))[0].stdout).toEqual(dataKey);
    });

    test("a key that nobody vouches for is refused by name, until --trusted-key names it", async () => {
      const refusal = ({ stderr }) =>
        statusLines(stderr).filter((line) => /^(INV_|NO_RECP|FAILURE)/.test(line));

      const [mine] = await alike(encrypt(keys.ada, "-r", keys.eve, "-r", keys.cy), refusal, TEXT);
      expect(refusal(mine)).toEqual([`INV_RECP 10 ${keys.eve}`, "FAILURE encrypt 53"]);
      await alike(encrypt("nobody"), refusal, TEXT);
      await alike(words("--status-fd=2 --batch -e"), refusal, TEXT);
      await alike(words("--status-fd=2 --batch -u nobody -s"), refusal, TEXT);
      await alike(words("--status-fd=2 --batch -u old@ -s"), refusal, TEXT);

      expect((await ours(encrypt(keys.eve, "--trusted-key", keys.cy.slice(-16)), TEXT)).code).toBe(2);
      const [trusted] = await alike(encrypt(keys.eve, "--trusted-key", keys.eve.slice(-16)), making, TEXT);
      expect((await stranger.run(["-d"], trusted.stdout)).toString()).toBe(TEXT);
    });
  });
});
