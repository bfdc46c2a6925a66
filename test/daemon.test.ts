import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:net";
import { dirname, join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { pack, unpack } from "msgpackr";
import { describe, expect, test } from "vitest";
import { connect } from "../dist/index.js";
import { codeOf, MiB, noise } from "./support/data.js";
import { isAlive, start } from "./support/process.js";
import { KEYWARD, sandbox } from "./support/sandbox.js";

const modeOf = (path) => statSync(path).mode & 0o777;

function filesIn(folder) {
  return readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile());
}

async function kill(agent) {
  process.kill((await agent.status()).pid, "SIGKILL");
  await agent.closed();
}

describe("the daemon", () => {
  test("is one, however many clients start it at once", async () => {
    const box = sandbox();
    const statuses = await Promise.all(Array.from({ length: 20 }, () => box.json(["status"])));

    expect(new Set(statuses.map(({ pid }) => pid)).size).toBe(1);
  });

  test("keeps its home and socket private, whatever the home is called", async () => {
    const box = sandbox(`Zoë's "home" ${"very long ".repeat(20)}`);
    box.env.XDG_RUNTIME_DIR = box.mkdir("run");
    mkdirSync(box.home, { mode: 0o755 });
    await box.json(["key", "generate", "Ada", "--no-passphrase"]);
    const { socket } = await box.json(["status"]);

    expect([modeOf(box.home), modeOf(dirname(socket)), modeOf(socket)]).toEqual([0o700, 0o700, 0o600]);
    expect(new Set(filesIn(box.home).map(modeOf))).toEqual(new Set([0o600]));
    if (box.folder.length < 40) expect(socket).toContain(box.path("run"));

    delete box.env.XDG_RUNTIME_DIR;
    expect((await box.json(["status"])).socket).toBe(socket);
  });

  test("comes back after kill -9 with every key, and removes the partial output that it left", async () => {
    const box = sandbox();
    const agent = await box.connect();
    const { fingerprint } = await agent.keys.generate({ userId: "Ada" });
    const out = box.mkdir("out");

    async function* stalling() {
      yield noise(2 * MiB);
      await new Promise(() => {});
    }
    const interrupted = codeOf(
      agent.encode({ to: ["Ada"], outputFile: join(out, "sealed") }, { input: stalling() }),
    );
    await expect.poll(() => readdirSync(out)).toHaveLength(1);
    await kill(agent);

    expect(await interrupted).toBe("DISCONNECTED");
    expect((await box.json(["key", "list"])).keys).toMatchObject([{ fingerprint, secret: true }]);
    expect(readdirSync(out)).toEqual([]);
  });

  test("runs in the foreground, alone, and stops cleanly on SIGTERM", async () => {
    const box = sandbox();
    const daemon = box.start(["daemon"]);
    await expect.poll(daemon.errors).toContain("is listening");

    const { pid, socket } = await box.json(["status"]);
    expect(pid).toBe(daemon.child.pid);
    expect(await box.keyward(["daemon"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("AGENT_RUNNING"),
    });

    daemon.child.kill("SIGTERM");
    expect((await daemon.done).code).toBe(0);
    expect(existsSync(dirname(socket))).toBe(false);
  });

  test("is gone when stop returns, and stop and lock start none", async () => {
    const box = sandbox();
    const { pid } = await box.json(["status"]);

    for (const command of ["stop", "stop", "lock"]) expect((await box.keyward([command])).code).toBe(0);
    await expect.poll(() => isAlive(pid)).toBe(false);
    expect(await codeOf(box.connect({ start: false }))).toBe("AGENT_NOT_RUNNING");
  });

  test("listens again if its socket is deleted, and ends if its home is", async () => {
    const box = sandbox();
    const { pid, socket } = await box.json(["status"]);

    rmSync(dirname(socket), { recursive: true });
    expect((await box.json(["status"])).pid).toBe(pid);

    rmSync(box.home, { recursive: true });
    await expect.poll(() => isAlive(pid)).toBe(false);
  });

  test("is not reached through a copy of its home", async () => {
    const [original, copy] = [sandbox(), sandbox()];
    const { pid } = await original.json(["status"]);
    cpSync(original.home, copy.home, { recursive: true });

    expect((await copy.json(["status"])).pid).not.toBe(pid);
    expect((await original.json(["status"])).pid).toBe(pid);
  });

  test.skipIf(process.platform !== "linux")("dumps no core, and opens no inspector on SIGUSR1", async () => {
    const box = sandbox();
    const { pid: started } = await box.json(["status"]);
    expect(readFileSync(`/proc/${started}/limits`, "utf8")).toMatch(/^Max core file size +0 +0 /m);
    await box.stop();

    const script = 'ulimit -c "$(ulimit -Hc)"; exec "$@"';
    const daemon = start("sh", ["-c", script, "sh", process.execPath, KEYWARD, "daemon"], { env: box.env });
    const { pid } = daemon.child;
    await expect.poll(daemon.errors).toContain("is listening");
    process.kill(pid, "SIGUSR1");

    expect(readFileSync(`/proc/${pid}/limits`, "utf8")).toMatch(/^Max core file size +0 +0 /m);
    await expect.poll(() => readFileSync(join(box.home, "agent.log"), "utf8")).toContain("ignored SIGUSR1");
  });

  test("writes no passphrase or plaintext to its home, its log or an error", async () => {
    const box = sandbox();
    const agent = await box.connect();
    const [passphrase, plaintext] = ["correct horse", "attack at dawn"];

    await agent.keys.generate({ userId: "Ada", passphrase });
    const { data } = await agent.encode({ data: plaintext, to: ["Ada"], password: passphrase });
    const failures = await Promise.all([
      agent.unlock({ passphrase: `${passphrase}!` }).catch(String),
      agent.decode({ data, passphrase: [passphrase] }).catch(String),
      agent.decode({ data: plaintext }).catch(String),
    ]);
    await agent.decode({ data, passphrase });

    const everything = [...failures, ...filesIn(box.home).map((path) => readFileSync(path, "latin1"))].join();
    expect(failures.filter((failure) => failure.startsWith("KeywardError"))).toHaveLength(3);
    expect([everything.includes(passphrase), everything.includes(plaintext)]).toEqual([false, false]);
  });
});

describe("a home", () => {
  async function homeWithKey() {
    const box = sandbox();
    const { fingerprint } = await box.json(["key", "generate", "Ada", "--no-passphrase"]);
    await box.stop();
    return {
      box,
      fingerprint,
      keyFile: join(box.home, "secret-keys", `${fingerprint}.pgp`),
      database: join(box.home, "keyward.db"),
    };
  }

  test("of a newer format is refused untouched", async () => {
    const { box, database } = await homeWithKey();
    const sqlite = new DatabaseSync(database);
    sqlite.exec("PRAGMA user_version = 999");
    sqlite.close();
    const before = readFileSync(database);

    expect((await box.keyward(["status"])).stderr).toMatch(/newer keyward.*VERSION_MISMATCH.*\n.*upgrade/);
    expect(readFileSync(database).equals(before)).toBe(true);
  });

  test("whose secret key file has gone keeps the certificate", async () => {
    const { box, keyFile } = await homeWithKey();
    rmSync(keyFile);

    expect((await box.json(["key", "list"])).keys).toMatchObject([{ secret: false }]);
  });

  test("never writes over a secret key file that it cannot read", async () => {
    const { box, keyFile } = await homeWithKey();
    const whole = readFileSync(keyFile);
    writeFileSync(keyFile, whole.subarray(0, -20));
    expect((await box.keyward(["doctor"])).text).toMatch(/problem +secret-keys.* is damaged/);

    await box.json(["key", "import"], { input: whole });
    expect(filesIn(dirname(keyFile)).map((path) => statSync(path).size)).toEqual([
      whole.length,
      whole.length - 20,
    ]);
  });
});

describe("a client that meets another version", () => {
  /** No other release exists to run, so this plays the one line of it that matters. */
  async function otherAgent(box, hello) {
    const server = createServer((socket) =>
      socket.on("data", (frame) => {
        const [, id, method] = unpack(frame);
        socket.write(
          pack(
            method === "hello"
              ? [1, id, null, new Map(Object.entries(hello))]
              : [1, id, "UNKNOWN_METHOD: no such method", null],
          ),
        );
      }),
    );
    await new Promise((resolve) => server.listen(box.path("other.sock"), resolve));
    box.onClose(() => server.close());
    return box.path("other.sock");
  }

  test("refuses another protocol, and says how to end that agent", async () => {
    const socket = await otherAgent(sandbox(), { version: "9.0.0", protocol: 2, pid: 4242 });
    await expect(connect({ socket })).rejects.toMatchObject({
      code: "VERSION_MISMATCH",
      message: expect.stringContaining("kill 4242"),
    });
  });

  test("goes on under the same protocol, and says what to do if something is missing", async () => {
    const box = sandbox();
    box.env.KEYWARD_SOCKET = await otherAgent(box, { version: "0.0.1", protocol: 1, pid: 4242 });

    expect((await box.keyward(["key", "list"])).stderr).toMatch(
      /warning: the agent is keyward 0.0.1.*keyward stop/,
    );
  });
});
