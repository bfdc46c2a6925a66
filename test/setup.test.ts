import {
  chmodSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { connect } from "../dist/index.js";
import { moveIn, runIn } from "./support/keyward-gpg.js";
import { lacks } from "./support/process.js";
import { Sandbox } from "./support/sandbox.js";

const box = new Sandbox("100% é $home");
let user;
let ada;

afterAll(() => box.close());

const inHome = (...names) => join(user, ...names);
const read = (...names) => readFileSync(inHome(...names), "utf8");
const setup = (line, options) => runIn(box, "keyward", ["setup", ...line.split(" ")], options);

beforeAll(async () => {
  user = moveIn(box, "Ada's home");
  ada = await (await box.connect()).keys.generate({ userId: "Ada <ada@example.org>" });
});

describe.skipIf(lacks("git"))("setup git", () => {
  const ORIGINAL = "[user]\n\tname = A. L.\n\temail = other@example.org\n[gpg]\n\tprogram = /opt/gpg\n";
  const settings = async (options) => (await runIn(box, "git", ["config", "--list"], options)).text;

  test("shows its changes, makes them once, and takes back those that the user has left alone", async () => {
    writeFileSync(inHome(".gitconfig"), ORIGINAL);

    const shown = await setup("git --sign --dry-run");
    expect(shown.text).toContain(`gpg.program ${box.path("bin", "keyward-gpg")}  # was /opt/gpg`);
    expect(read(".gitconfig")).toBe(ORIGINAL);

    expect((await setup("git --sign")).text).toBe(shown.text);
    expect(await settings()).toContain(`user.signingkey=${ada.fingerprint}\n`);
    expect(await settings()).toContain("commit.gpgsign=true\n");
    expect((await setup("git --sign")).text).toBe("Nothing needs to change.\n");

    await runIn(box, "git", ["config", "--global", "user.signingkey", "mine"]);
    await setup("git --undo");
    expect(read(".gitconfig")).toBe(ORIGINAL.replace("[gpg]", "\tsigningkey = mine\n[gpg]"));
  });

  test("leaves signing with ssh alone until a key is named, and can keep to one repository", async () => {
    const original = '[gpg]\n\tformat = ssh\n[gpg "openpgp"]\n\tprogram = /opt/gpg\n';
    const cwd = box.mkdir("repository");
    writeFileSync(inHome(".gitconfig"), original);
    expect((await setup("git --local", { cwd, env: { GIT_CEILING_DIRECTORIES: box.folder } })).code).toBe(2);
    await runIn(box, "git", ["init"], { cwd });

    expect((await setup("git --local", { cwd })).stderr).toContain("go on signing with ssh");
    expect((await setup("git --local --key nobody", { cwd })).code).toBe(1);
    await setup("git --local --key ada", { cwd });

    const identity = ["-c", "user.name=A", "-c", "user.email=a@b"];
    expect(
      (await runIn(box, "git", [...identity, "commit", "-S", "--allow-empty", "-m", "x"], { cwd })).code,
    ).toBe(0);
    expect(read(".gitconfig")).toBe(original);
  });
});

describe.skipIf(lacks("pass"))("setup pass", () => {
  test("puts no gpg on the user's PATH, and takes back only its own files", async () => {
    await setup("pass");
    expect(readdirSync(inHome(".local", "bin"))).toEqual(["pass"]);
    expect((await setup("pass")).text).toBe("Nothing needs to change.\n");

    await setup("pass --undo");
    expect([".local/bin", ".local/libexec/keyward"].flatMap((folder) => readdirSync(inHome(folder)))).toEqual(
      [],
    );

    writeFileSync(inHome(".local", "bin", "pass"), "mine");
    expect((await setup("pass")).stderr).toContain("keyward did not write it");
    await setup("pass --undo");
    expect([read(".local", "bin", "pass"), readdirSync(inHome(".local/libexec/keyward"))]).toEqual([
      "mine",
      [],
    ]);
  });

  test("says so if the wrapper would not be found", async () => {
    expect((await setup(`pass --bin ${box.path("elsewhere")}`)).stderr).toContain("export PATH=");
  });
});

describe.skipIf(lacks("ssh"))("setup ssh", () => {
  const ORIGINAL = Buffer.from("# caf\xe9\nHost work\n  IdentityAgent /work.sock\n", "latin1");
  const agentFor = async (host) => {
    const env = { KEYWARD_HOME: box.path("not this one") };
    const { text } = await runIn(box, "ssh", ["-G", "-F", inHome(".ssh", "config"), host], { env });
    return /^identityagent (.*)$/m.exec(text)?.[1];
  };

  test("has ssh start the agent and use its socket, and keeps the user's own file", async () => {
    const dotfile = box.write("dotfile", ORIGINAL);
    box.mkdir("Ada's home/.ssh");
    symlinkSync(dotfile, inHome(".ssh", "config"));

    expect((await setup("ssh")).stderr).toContain("--usage authenticate");
    expect((await setup("ssh")).text).toBe("Nothing needs to change.\n");
    await box.stop();

    const socket = await agentFor("example.org");
    const agent = await connect({ home: box.home, start: false });
    expect(socket).toBe((await agent.status()).sshSocket);
    expect(await agentFor("work")).toBe("/work.sock");
    agent.close();

    const written = readFileSync(dotfile, "latin1");
    writeFileSync(dotfile, written.replace("# End", "Host mine\n# End"), "latin1");
    expect((await setup("ssh --undo")).stderr).toContain("have been edited");

    writeFileSync(dotfile, written, "latin1");
    await setup("ssh --undo");
    expect([readFileSync(dotfile), lstatSync(inHome(".ssh", "config")).isSymbolicLink()]).toEqual([
      ORIGINAL,
      true,
    ]);
  });

  test("writes through a link whose file is not there yet", async () => {
    rmSync(box.path("dotfile"));
    await setup("ssh");

    expect(String(box.read("dotfile"))).toContain("IdentityAgent");
  });

  test("makes a private file where there is none", async () => {
    rmSync(inHome(".ssh"), { recursive: true });
    await setup("ssh");

    expect([".ssh", ".ssh/config"].map((name) => lstatSync(inHome(name)).mode & 0o777)).toEqual([
      0o700, 0o600,
    ]);
  });
});

describe("setup systemd", () => {
  const UNIT = ".config/systemd/user/keyward.service";
  const LINK = join(dirname(UNIT), "default.target.wants", "keyward.service");

  /** No test may reach the developer's own service manager, so this one only keeps a record. */
  function pretendSystemctl(failing) {
    box.write("calls", "");
    const script = `#!/bin/sh\necho "$2" >> '${box.path("calls")}'\ncase $2 in ${failing}) exit 1;; esac\n`;
    chmodSync(box.write("bin/systemctl", script), 0o755);
    return () => box.read("calls").toString().trim().split("\n").slice(2);
  }

  test("enables the service, and hands the home over to it", async () => {
    const calls = pretendSystemctl("is-active");
    await box.connect();

    expect((await setup("systemd")).text).toContain("Stop the agent");
    expect(calls()).toEqual(["daemon-reload", "restart"]);
    expect(read(LINK)).toContain(`Environment="KEYWARD_HOME=${box.path("100%% é $home")}"`);
    await expect(connect({ home: box.home, start: false })).rejects.toMatchObject({
      code: "AGENT_NOT_RUNNING",
    });
  });

  test.skipIf(!existsSync("/usr/bin/systemd-analyze"))(
    "writes a unit that systemd finds no fault in",
    async () => {
      pretendSystemctl("*");
      expect((await setup("systemd")).stderr).toContain("no systemd user manager");

      const env = { XDG_RUNTIME_DIR: box.mkdir("runtime") };
      const { code, stderr } = await runIn(box, "systemd-analyze", ["--user", "verify", inHome(UNIT)], {
        env,
      });
      expect([code, stderr.includes("keyward.service")], stderr).toEqual([0, false]);
    },
  );

  test("stops the service and removes it", async () => {
    const calls = pretendSystemctl("nothing");
    await setup("systemd");
    await setup("systemd --undo");

    expect(calls().slice(-2)).toEqual(["stop", "daemon-reload"]);
    expect([UNIT, LINK].map((name) => lstatSync(inHome(name), { throwIfNoEntry: false }))).toEqual([
      undefined,
      undefined,
    ]);
  });

  test("leaves alone a service that the user wrote", async () => {
    writeFileSync(inHome(UNIT), "mine");
    symlinkSync(inHome(UNIT), inHome(LINK));

    expect((await setup("systemd --undo")).text).toBe("Nothing needs to change.\n");
  });
});
