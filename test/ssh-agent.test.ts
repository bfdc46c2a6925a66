import { createHash } from "node:crypto";
import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { createConnection, createServer } from "node:net";
import { userInfo } from "node:os";
import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { isForSshAlone } from "../daemon/listen/ssh-signed-data.js";
import { ByteReader } from "../daemon/pgp/bytes/reader.js";
import { sshStrings } from "../daemon/pgp/crypto/ssh-keys.js";
import { GnupgUser, scriptPinentry } from "./support/gnupg-user.js";
import { Gpg } from "./support/peers.js";
import { lacks, run, start } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";

const ALGORITHMS = ["ed25519", "rsa2048", "nistp256", "nistp384", "nistp521"];

const runs = { numRuns: Number(process.env.FUZZ_RUNS ?? 200) };

const blobOf = (line) => Buffer.from(line.split(" ")[1], "base64");
const signRequest = (line, data, flags = 0) => [13, ...sshStrings(blobOf(line), data), 0, 0, 0, flags];
const sshsig = (digest) => Buffer.concat([Buffer.from("SSHSIG"), sshStrings("file", "", "sha512", digest)]);
const login = (hostKey) =>
  Buffer.concat([
    sshStrings(Buffer.alloc(32)),
    Buffer.of(50),
    sshStrings("ada", "ssh-connection", "publickey-hostbound-v00@openssh.com"),
    Buffer.of(1),
    sshStrings("ssh-rsa", "key", hostKey),
  ]);

test("a login or a file's signature is SSH's alone, unless it ends as the data of an OpenPGP signature does", () => {
  const trailers = ["04ff0000000c", "06ff00000010", "05ff0000000000000010"];

  for (const form of [sshsig, login]) {
    expect(isForSshAlone(form(Buffer.alloc(64, 1)))).toBe(true);
    for (const trailer of trailers)
      expect(isForSshAlone(form(Buffer.from(trailer.padStart(128, "0"), "hex")))).toBe(false);
  }
});

test("data that only starts as SSH's does is not SSH's", () => {
  const start = fc.constantFrom("", "SSHSIG", "SSHSIG\0\0\0", "\0\0\0\x002");

  fc.assert(
    fc.property(start, fc.uint8Array({ maxLength: 100, size: "max" }), (text, rest) => {
      expect(isForSshAlone(Buffer.concat([Buffer.from(text), rest]))).toBe(false);
    }),
    runs,
  );
});

describe.skipIf(lacks("ssh"))("the ssh-agent socket", () => {
  const box = sharedSandbox();
  const lines = {};
  let agent, env;

  const openssh = (program, args, input) => run(program, args, { input, env, cwd: box.folder });
  const signWith = (name) => openssh("ssh-keygen", ["-Y", "sign", "-n", "file", "-f", `${name}.pub`], "text");

  async function add(userId, algorithm, more = {}) {
    await agent.keys.generate({ userId, ...more });
    await agent.keys.addSubkey({
      key: userId,
      usage: "authenticate",
      algorithm,
      passphrase: more.passphrase,
    });

    const { line } = await agent.keys.exportSsh({ key: userId });
    box.write(`${userId}.pub`, `${line}\n`);
    return line;
  }

  /** Sends requests down one connection, and gives the type of each reply. */
  async function replyTypes(...requests) {
    const socket = createConnection(env.SSH_AUTH_SOCK);
    const types = [];

    for (const request of requests) {
      socket.write(sshStrings(Buffer.from(request)));
      types.push((await once(socket, "data"))[0][4]);
    }
    socket.destroy();
    return types;
  }

  beforeAll(async () => {
    agent = await box.connect();
    env = { ...box.env, HOME: box.folder, SSH_AUTH_SOCK: (await agent.status()).sshSocket };

    for (const algorithm of ALGORITHMS) lines[algorithm] = await add(algorithm, algorithm);
    lines.six = await add("six", "ed25519", { version: 6 });
  });

  test("ssh-add -L lists what key export --ssh writes, and no key that is revoked or cannot authenticate", async () => {
    await agent.keys.generate({ userId: "plain" });
    await add("revoked", "ed25519");
    await agent.keys.revoke({ key: "revoked", force: true });

    const exported = (await box.keyward(["key", "export", "--ssh", ...Object.keys(lines)])).text;
    expect((await openssh("ssh-add", ["-L"])).text.split("\n").sort()).toEqual(exported.split("\n").sort());

    expect((await box.keyward(["key", "export", "--ssh", "plain"])).stderr).toContain("--usage authenticate");
    await expect(agent.keys.exportSsh({ key: "revoked" })).rejects.toMatchObject({ code: "KEY_REVOKED" });
    expect((await signWith("revoked")).code).not.toBe(0);
  });

  test.skipIf(lacks("gpg"))("the exported lines are those that gpg gives", async () => {
    const gpg = new Gpg(box);
    await gpg.run(["--import"], (await agent.keys.export({ keys: ALGORITHMS })).data);

    for (const name of ALGORITHMS)
      expect(String(await gpg.run(["--export-ssh-key", name]))).toBe(`${lines[name]}\n`);
  });

  test.for([...ALGORITHMS, "six"])("ssh-keygen -Y signs with the %s key, and verifies that", async (name) => {
    box.write("signers", `someone ${lines[name]}\n`);
    box.write("text.sig", (await signWith(name)).stdout);

    const verify = ["-Y", "verify", "-n", "file", "-f", "signers", "-I", "someone", "-s", "text.sig"];
    expect((await openssh("ssh-keygen", verify, "text")).text).toContain('Good "file" signature');
  });

  test.skipIf(lacks("sshd"))("ssh logs in to an sshd on loopback", async () => {
    // As root, sshd insists on the folder that its service would have made.
    if (userInfo().uid === 0) mkdirSync("/run/sshd", { recursive: true, mode: 0o755 });
    await openssh("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", "host"]);
    box.write(
      "sshd_config",
      `HostKey ${box.path("host")}\nAuthorizedKeysFile ${box.path("authorized")}\nStrictModes no\nUsePAM no
PermitUserRC no\nSetEnv HOME=${box.folder}\nPubkeyAcceptedAlgorithms +ssh-rsa\n`,
    );

    // One sshd a connection, as under inetd, so that the port is never free for another to take.
    const server = createServer({ pauseOnConnect: true }, (socket) => {
      const sshd = start("/usr/sbin/sshd", ["-i", "-e", "-f", box.path("sshd_config")], {
        stdio: [socket, socket, "pipe"],
      });
      sshd.done.finally(() => socket.destroy());
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    box.onClose(() => server.close());

    const options = [
      "BatchMode=yes",
      "StrictHostKeyChecking=no",
      "UserKnownHostsFile=/dev/null",
      "IdentityFile=none",
      "KexAlgorithms=curve25519-sha256",
    ];
    const logins = [
      ["ed25519", "ssh-ed25519"],
      ["nistp384", "ecdsa-sha2-nistp384"],
      ["rsa2048", "rsa-sha2-256"],
      ["rsa2048", "ssh-rsa"],
    ];
    for (const [name, scheme] of logins) {
      box.write("authorized", `${lines[name]}\n`);
      const settings = [...options, `PubkeyAcceptedAlgorithms=${scheme}`].flatMap((option) => ["-o", option]);
      const { text, stderr } = await openssh("ssh", [
        "-F",
        "none",
        ...settings,
        "-p",
        `${server.address().port}`,
        "127.0.0.1",
        "echo inside",
      ]);

      expect(text, stderr).toBe("inside\n");
    }
  });

  test.skipIf(lacks("gpg"))(
    "a locked key is asked for once, where updatestartuptty said, and ssh-add -D locks it",
    async () => {
      const pinentry = await scriptPinentry(box, agent);
      await add("guarded", "ed25519", { passphrase: "secret" });
      await agent.lock();

      const user = new GnupgUser(box);
      await user.switch("enable");
      await user.run("gpg-connect-agent", ["updatestartuptty", "/bye"], "", { GPG_TTY: "/dev/pts/78" });

      pinentry.willAnswer("secret");
      expect([(await signWith("guarded")).code, (await signWith("guarded")).code]).toEqual([0, 0]);
      expect(pinentry.log()).toMatch(/ttyname=\/dev\/pts\/78\n.*to authenticate for "ssh"/s);
      expect(pinentry.prompts()).toBe(1);

      expect((await openssh("ssh-add", ["-D"])).code).toBe(0);
      pinentry.willAnswer("");
      expect((await signWith("guarded")).stderr).toContain("agent refused operation");
      expect(box.read("home/agent.log").toString()).toMatch(/ssh was refused: key .*guarded.* is locked/);
    },
  );

  test.skipIf(lacks("script", "pinentry-tty", "ss"))(
    "the prompt finds the terminal that the caller runs on",
    async () => {
      await add("at-terminal", "ed25519", { passphrase: "secret" });
      await agent.config.set({ name: "pinentry", value: "/usr/bin/pinentry-tty" });
      await agent.lock();

      const terminal = box.onTerminal(
        `echo text | SSH_AUTH_SOCK=${env.SSH_AUTH_SOCK} ssh-keygen -Y sign -n file -f at-terminal.pub 2>&1 | cat`,
      );
      await terminal.answer("Passphrase:", "secret\r");
      expect((await terminal.done).text).toContain("BEGIN SSH SIGNATURE");
    },
  );

  test.skipIf(lacks("gpg"))(
    "a key that also signs documents signs for SSH, but no OpenPGP digest",
    async () => {
      const gpg = new Gpg(box);
      await gpg.run(["--quick-gen-key", "both", "ed25519", "sign,auth"]);
      await agent.keys.import({ data: await gpg.run(["--export-secret-keys"]) });
      const { line } = await agent.keys.exportSsh({ key: "both" });
      box.write("both.pub", line);

      const request = (key) => signRequest(key, createHash("sha256").digest());
      expect((await signWith("both")).code).toBe(0);
      expect(await replyTypes(request(line), request(lines.ed25519))).toEqual([5, 14]);
    },
  );

  test("a signature flag that is unknown is refused", async () => {
    const requests = [0, 4, 8].map((flags) => signRequest(lines.rsa2048, "text", flags));
    expect(await replyTypes(...requests)).toEqual([14, 14, 5]);
  });

  test("a client that closes its side after its last request still gets every reply", async () => {
    const socket = createConnection(env.SSH_AUTH_SOCK);
    socket.end(sshStrings(Buffer.from(signRequest(lines.ed25519, "text")), Buffer.of(99)));

    const replies = Buffer.concat(await socket.toArray());
    expect([replies[4], ...replies.subarray(-5)]).toEqual([14, 0, 0, 0, 1, 5]);
  });

  test("others are served while one connection has many requests waiting", async () => {
    const requests = 10_000;
    const socket = createConnection(env.SSH_AUTH_SOCK);
    socket.write(Buffer.concat(Array(requests).fill(sshStrings(Buffer.of(19)))));

    await once(socket, "data");
    await agent.status();
    expect(socket.bytesRead).toBeLessThan(5 * requests);
    socket.destroy();
  });

  test("any request gets one reply that fits it, and the connection goes on", {
    timeout: 1000 * runs.numRuns,
  }, async () => {
    const socket = createConnection(env.SSH_AUTH_SOCK);
    const replies = new ByteReader(socket);
    const whole = fc.uint8Array().map((data) => signRequest(lines.ed25519, data));
    const damaged = fc
      .tuple(whole, fc.nat(), fc.nat(255))
      .map(([bytes, at, byte]) => bytes.with(at % bytes.length, byte));
    const cut = fc.tuple(whole, fc.nat()).map(([bytes, at]) => bytes.slice(0, at % bytes.length));
    const fitting = { 11: [12], 13: [5, 14], 19: [6] };

    await fc.assert(
      fc.asyncProperty(fc.oneof(fc.uint8Array(), damaged, cut), async (request) => {
        socket.write(sshStrings(Buffer.from(request)));
        const [type] = await replies.read((await replies.read(4)).readUInt32BE());

        expect(fitting[request[0]] ?? [5]).toContain(type);
      }),
      runs,
    );
    socket.destroy();
  });

  test("an unknown or malformed request fails and keeps the connection, and one past the limit ends it", async () => {
    expect(await replyTypes([], [99], [17, 1, 2], [13, 255, 255, 255, 255], [13, 0, 0, 0, 0], [11])).toEqual([
      5, 5, 5, 5, 5, 12,
    ]);

    const socket = createConnection(env.SSH_AUTH_SOCK).resume();
    socket.write(Buffer.of(0, 4, 0, 1));
    await once(socket, "close");
    expect(socket.bytesRead).toBe(0);
  });
});
