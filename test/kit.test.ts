import { chmodSync, existsSync, statSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { explainError } from "../dist/index.js";
import { ERRORS } from "../proto/errors.js";
import { parseServerUrl } from "../proto/keyserver-urls.js";
import { SETTINGS } from "../proto/settings.js";
import { codeOf, KiB, MiB, noise } from "./support/data.js";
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

describe("features", () => {
  test("each cipher and hash is treated as its status says", async () => {
    const { ciphers, hashes } = await agent.features.get();
    await agent.keys.generate({ userId: "Ada" });
    const statusBy = async (primitive, message) => {
      if ((await codeOf(primitive)) === "LEGACY_REQUIRED") return "legacy";
      return (await codeOf(message())) === "succeeded" ? "standard" : "read-only";
    };

    for (const { name, keySize, blockSize, status } of ciphers) {
      const block = agent.cipher.encrypt({
        algorithm: name,
        mode: "ecb",
        key: noise(keySize),
        data: noise(blockSize),
      });
      expect(await statusBy(block, () => agent.encode({ data: "x", to: ["Ada"], cipher: name })), name).toBe(
        status,
      );
    }
    for (const { name, status } of hashes) {
      const digest = agent.hash.digest({ algorithm: name, data: "" });
      expect(await statusBy(digest, () => agent.encode({ data: "x", sign: true, hash: name })), name).toBe(
        status,
      );
    }
    expect(new Set([...ciphers, ...hashes].map(({ status }) => status)).size).toBe(3);
  });

  test("the methods, schemes and limits are those in force", async () => {
    const { version, methods, keyserverSchemes, limits } = await agent.features.get();
    const { value } = limits.find(({ name }) => name === "data");

    expect(version).toBe(agent.version);
    expect(methods).toEqual(Object.keys((await agent.call("rpc.describe")).methods));
    expect(keyserverSchemes.map((scheme) => parseServerUrl(`${scheme}://host`).url)).toContain(
      "ldaps://host",
    );
    expect(await codeOf(agent.random.bytes({ length: value + 1 }))).toBe("LIMIT_EXCEEDED");
  });

  test("the command lists them", async () => {
    const { text } = await box.keyward(["features"]);

    expect(text).toMatch(/^ciphers: idea \(legacy\), .* aes256, twofish \(read-only\)/m);
    expect(text).toContain("compression: none, zip, zlib, bzip2 (read-only)\n");
  });
});

describe("settings", () => {
  test("every default is of its setting's type", () => {
    for (const [name, { type, default: usual }] of Object.entries(SETTINGS))
      expect(type.safeParse(usual).success, name).toBe(true);
  });

  test("the list gives each one's value, help, type and default", async () => {
    await agent.config.set({ name: "keyserver.retries", value: "5" });

    expect((await box.keyward(["config", "list"])).text).toContain(
      `keyserver.retries = 5\n  ${SETTINGS["keyserver.retries"].help}\n  a whole number from 0 to 10; by default 2\n`,
    );
  });

  test.for([
    ["cache.idleSecond", "cache.idleSeconds"],
    ["defaultkey", "defaultKey"],
    ["default-key", "defaultKey"],
    ["pinetry", "pinentry"],
    ["keyserver.server", "keyserver.servers"],
    ["retries", "keyserver.retries"],
    ["timeoutSeconds", "prompt.timeoutSeconds or keyserver.timeoutSeconds"],
  ])("for %s the error suggests %s", async ([name, meant]) => {
    await expect(agent.config.get({ name })).rejects.toThrow(`did you mean ${meant}?`);
  });

  test("a name like no other gets no suggestion, and is not quoted at length", async () => {
    await expect(agent.config.get({ name: "z".repeat(MiB) })).rejects.toThrow(
      /^there is no setting "z{80}"\n/,
    );
  });

  test.for([
    ["trust.maxDepth", "deep", "a whole number from 1 to 255"],
    ["additionalRecipients", "always", "one of ignore, warn, enforce"],
    ["keyserver.fetchSigners", "perhaps", "true or false"],
    ["keyserver.servers", "gopher://host", "is not the URL of a keyserver"],
  ])("%s refuses %s, and says what it takes", async ([name, value, advice]) => {
    await expect(agent.config.set({ name, value })).rejects.toThrow(advice);
    expect((await agent.config.get({ name })).value).toBe(SETTINGS[name].default);
  });
});

describe("errors", () => {
  test("the library explains each by its name or number", () => {
    for (const [code, { number, text }] of Object.entries(ERRORS)) {
      for (const asked of [code, code.toLowerCase(), number, String(number)])
        expect(explainError(asked)).toEqual({ code, number, text });
    }
    for (const asked of [0, "", "constructor"]) expect(explainError(asked)).toBeUndefined();
  });

  test("so does the command, with no agent", async () => {
    const own = sandbox();
    const line = "BAD_PASSPHRASE (47): the passphrase or password is wrong\n";

    expect((await own.keyward(["explain", "47"])).text).toBe(line);
    expect((await own.keyward(["explain", "[BAD_PASSPHRASE]"])).text).toBe(line);
    expect((await own.json(["explain"])).errors).toHaveLength(Object.keys(ERRORS).length);
    expect(await own.keyward(["explain", "bad_pasphrase"])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("did you mean BAD_PASSPHRASE?"),
    });
    expect(existsSync(own.home)).toBe(false);
  });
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
