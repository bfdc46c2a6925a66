import { chmodSync, statSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { codeOf, KiB, MiB } from "./support/data.js";
import { lacks } from "./support/process.js";
import { sandbox, sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
let agent;

beforeAll(async () => {
  agent = await box.connect();
});

describe("the random pool", () => {
  test("takes entropy up to a limit, and counts it", async () => {
    const before = await agent.random.status();
    await agent.random.addEntropy({ data: Buffer.alloc(64 * KiB) });

    expect(await codeOf(agent.random.addEntropy({ data: Buffer.alloc(64 * KiB + 1) }))).toBe(
      "INVALID_PARAMS",
    );
    expect((await agent.random.status()).added - before.added).toBe(64 * KiB);
  });

  test("is where a session key comes from", async () => {
    await agent.random.addEntropy({ data: "" });
    const before = await agent.random.status();

    await agent.encode({ data: "text", password: "pw" });
    expect(await agent.random.status()).not.toEqual(before);
  });

  test("saves its seed when the agent stops, and loads it at the next start", async () => {
    const own = sandbox();
    const seedFile = async () => (await (await own.connect()).random.status()).seedFile;
    expect(await seedFile()).toEqual({ path: own.path("home", "random-seed"), loaded: false, saved: true });

    const atStart = own.read("home/random-seed");
    await own.stop();
    expect(own.read("home/random-seed")).not.toEqual(atStart);
    expect(await seedFile()).toMatchObject({ loaded: true });
  });
});

describe("keyward random", () => {
  test("prints bytes, hex or base64, of any length", async () => {
    const length = 3 * MiB + 1;
    const { text } = await box.keyward(["random", String(length), "--base64"]);

    expect([Buffer.from(text, "base64").length, text.indexOf("=")]).toEqual([length, text.length - 3]);
    expect((await box.keyward(["random", "33"])).stdout).toHaveLength(33);
    expect((await box.keyward(["random", "16", "--hex"])).text).toMatch(/^[0-9a-f]{32}\n$/);
    expect(Buffer.from((await box.json(["random", "5"])).data, "base64")).toHaveLength(5);
  });

  test("writes a private file, and does not replace one unasked", async () => {
    await box.keyward(["random", "64", "-o", "key"]);
    const first = box.read("key");
    expect([first.length, statSync(box.path("key")).mode & 0o777]).toEqual([64, 0o600]);

    expect((await box.keyward(["random", "8", "-o", "key"])).stderr).toContain("FILE_EXISTS");
    expect(box.read("key")).toEqual(first);

    chmodSync(box.path("key"), 0o644);
    await box.keyward(["random", "8", "-o", "key", "--force"]);
    expect([box.read("key").length, statSync(box.path("key")).mode & 0o777]).toEqual([8, 0o600]);
  });

  test.skipIf(lacks("script"))("shows hex on a terminal", async () => {
    expect((await box.onTerminal("keyward random 8").done).text.trim()).toMatch(/^[0-9a-f]{16}$/);
  });

  test.for([["many"], ["8", "--hex", "--base64"], ["8", "--json", "--hex"]])(
    "refuses %s %s %s",
    async (args) => {
      expect(await box.keyward(["random", ...args])).toMatchObject({ code: 2, text: "" });
    },
  );
});

test("any app may add entropy; the primitives need their right, and the pool's state is the owner's", async () => {
  const appWith = async (name, allow) => {
    const { socket } = await agent.call("apps.add", { name, allow });
    return box.connect({ socket });
  };
  const [without, holder] = [await appWith("plain", ["verify"]), await appWith("kit", ["primitives"])];

  expect(await codeOf(without.random.addEntropy({ data: "x" }))).toBe("succeeded");
  expect(await codeOf(without.hash.create())).toBe("DENIED");
  expect(await codeOf(holder.hash.create())).toBe("succeeded");
  expect(await codeOf(holder.random.status())).toBe("DENIED");
});
