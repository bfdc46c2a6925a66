import { existsSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeAll, describe, expect, test, vi } from "vitest";
import { memoryOf } from "../bench/measure.js";
import { codeOf, MiB, noise } from "../support/data.js";
import { rawClient } from "../support/raw-client.js";
import { ROOT, sharedSandbox } from "../support/sandbox.js";
import { isSoak, scaled } from "../support/soak.js";

const box = sharedSandbox();
const CONTENT = noise(6 * MiB);
let agent, pid, sealed, signature, sockets;

/** What the daemon has open, other than its database and what Node keeps for itself. */
function descriptors() {
  const targets = readdirSync(`/proc/${pid}/fd`).flatMap((fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`);
    } catch {
      return [];
    }
  });
  return {
    sockets: targets.filter((target) => target.startsWith("socket:")).length,
    files: targets.filter(
      (target) => target.startsWith(box.folder) && !/keyward\.db|agent\.lock|faults/.test(target),
    ),
  };
}

async function cause(faults) {
  box.write("faults", JSON.stringify(faults));
  await vi.waitUntil(
    () => existsSync(box.path("faults.seen")) && String(box.read("faults.seen")) === JSON.stringify(faults),
    30_000,
  );
}

async function isServed() {
  const { data } = await agent.encode({ data: CONTENT.subarray(0, MiB), to: ["Open"], signers: ["Open"] });
  expect((await agent.decode({ data })).signatures).toMatchObject([{ status: "good" }]);
}

describe.skipIf(process.platform !== "linux")("the daemon", () => {
  beforeAll(async () => {
    const env = {
      ...box.env,
      FAULTS: box.write("faults", "{}"),
      NODE_OPTIONS: `--require ${join(ROOT, "test/support/inside.cjs")}`,
    };
    const daemon = box.start(["daemon"], { env });
    await vi.waitUntil(() => daemon.errors().includes("is listening"), 30_000);

    // rawClient makes a second connection to find the socket. Here it finds this one.
    agent = await box.connect();
    box.connect = async () => agent;
    ({ pid } = await agent.status());
    ({ sockets } = descriptors());

    await agent.keys.generate({ userId: "Open" });
    await agent.keys.generate({ userId: "Locked", passphrase: "pw" });
    sealed = (await agent.encode({ data: CONTENT, to: ["Open"] })).data;
    signature = (await agent.encode({ data: "x", detached: true, signers: ["Open"] })).data;
    box.write("sealed", sealed);
    box.mkdir("out");
  });

  afterEach(async () => {
    await expect.poll(() => agent.status()).toMatchObject({ connections: 1, calls: 1 });
    await expect.poll(descriptors).toEqual({ sockets, files: [] });
    expect([...readdirSync(box.path("out")), ...readdirSync(join(box.home, "scratch"))]).toEqual([]);
    expect(readFileSync(join(box.home, "agent.log"), "utf8")).not.toMatch(/fault|failed/);
  });

  const toFile = { outputFile: box.path("out", "result") };
  const credited = (client) => client.next(([, name]) => name === "credit");

  /** Each brings a call to one stage, and leaves it there. */
  const STAGES = {
    "in the middle of a frame": (client) =>
      client.socket.write(Buffer.from([0x94, 0, 1, 0xdb, 0, 0x10, 0, 0, 0x61])),
    "before its input": (client) =>
      client.begin("encode", { inputStream: true, to: ["Open"], ...toFile }) && credited(client),
    "in the middle of its input": async (client) => {
      const call = client.begin("decode", { inputStream: true, ...toFile });

      for (let at = 0; at < 3 * MiB; at += MiB) {
        await credited(client);
        client.send([2, "chunk", [{ call, data: sealed.subarray(at, at + MiB) }]]);
      }
    },
    "at a passphrase prompt": (client) =>
      client.begin("encode", { data: CONTENT, signers: ["Locked"], ...toFile }) && client.question(),
    "at a question from a worker": (client) =>
      client.begin("decode", { data: signature, ...toFile }) && client.question(),
    "while a key is made": (client) =>
      client.begin("keys.generate", { userId: "Slow", algorithm: "rsa4096", keyring: "scratch" }) &&
      client.next(([, , [{ stage } = {}] = []]) => stage === "generating"),
    "with its output held back and no credit": (client) =>
      client.begin("decode", { inputFile: box.path("sealed"), outputStream: true }) &&
      client.next(([, name]) => name === "chunk"),
    "and never reads its replies": (client) => {
      client.socket.unpipe().pause();
      for (let calls = 0; calls < 2000; calls++) client.begin("random.bytes", { length: MiB / 4 });
    },
  };

  test.for(Object.keys(STAGES))(
    "serves others while a client stalls %s, and keeps nothing of it when it vanishes",
    async (stage) => {
      const client = await rawClient(box);
      await client.call("hello", { events: true, answers: ["passphrase", "signed-data"] });
      await client.call("keyrings.create", { name: "scratch", memory: true });
      client.received.length = 0;

      await STAGES[stage](client);
      await isServed();
      client.socket.destroy();
    },
  );

  test("fails only the call whose worker dies", async () => {
    const input = (async function* () {
      yield sealed.subarray(0, 3 * MiB);
      await cause({ endWorkers: true });
      await new Promise(() => {});
    })();

    await expect(agent.decode(toFile, { input })).rejects.toThrow("a worker thread died");
    await expect.poll(async () => (await agent.status()).threads).toBe(0);
    await cause({});
    await isServed();
  });

  test.for([86_400, -86_400])("forgets what is unlocked when the clock jumps by %i s", async (clockShift) => {
    await agent.unlock({ key: "Locked", passphrase: "pw" });
    await cause({ clockShift });

    expect(await codeOf(agent.encode({ data: "x", signers: ["Locked"] }))).toBe("PASSPHRASE_REQUIRED");
    await cause({});
    await isServed();
  });

  test("serves 500 connections and their mixed calls, and in the soak run a million in flat memory", async () => {
    const { connect } = await import("../../dist/index.js");
    const clients = await Promise.all(Array.from({ length: 500 }, () => connect({ home: box.home })));
    const small = (await agent.encode({ data: "x", to: ["Open"] })).data;
    const mix = [
      (client) => client.encode({ data: "x", signers: ["Open"] }),
      (client) => client.decode({ data: small }, { onEvent() {} }),
      (client) => client.keys.list(),
      (client) => expect(client.decode({ data: "junk" })).rejects.toMatchObject({ code: "NOT_OPENPGP" }),
      (client) => client.encode({ data: "x", to: ["Open"] }),
    ];

    async function memoryAfter(calls) {
      await Promise.all(
        clients.map(async (client, number) => {
          for (let call = 0; call < calls / clients.length; call++)
            await mix[(number + call) % mix.length](client);
        }),
      );
      await agent.lock();
      return Math.round(memoryOf(pid, "VmRSS"));
    }

    const readings = [];
    for (let tenth = 0; tenth < scaled(1, 10); tenth++)
      readings.push(await memoryAfter(scaled(2500, 100_000)));
    for (const client of clients) client.close();

    if (!isSoak) return;
    console.log(`MiB after each 100,000 calls: ${readings.join(", ")}`);
    expect(readings.at(-1)).toBeLessThan(readings[1] * 1.2);
  });
});
