import { beforeAll, describe, expect, test } from "vitest";
import { parseServerUrl } from "../proto/keyserver-urls.js";
import { codeOf, noise } from "./support/data.js";
import { sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
let agent;

beforeAll(async () => {
  agent = await box.connect();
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
