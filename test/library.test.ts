import { createReadStream, createWriteStream, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { beforeAll, describe, expect, test } from "vitest";
import { KeywardError } from "../dist/index.js";
import { codeOf, MiB, noise, sha256 } from "./support/data.js";
import { lacks, run, succeed } from "./support/process.js";
import { ROOT, sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
let agent, ada, bea;

beforeAll(async () => {
  agent = await box.connect();
  ada = await agent.keys.generate({ userId: "Ada Lovelace <ada@example.org>", passphrase: "pw" });
  bea = await agent.keys.generate({ userId: "Bea" });
});

async function recipientsOf({ data }) {
  const { sections } = await agent.decode({ data, passphrase: "pw" });
  return sections[0].recipients.map(({ fingerprint }) => fingerprint);
}

describe("the library", () => {
  test("combines option lists, nested and in any order", async () => {
    const team = [{ to: ["Ada"] }, [{ to: ["Bea"] }, { armor: true }]];
    const sealed = await agent.encode([{ data: "x" }, false, team, { armor: undefined }]);

    expect(sealed.data.toString()).toMatch(/^-----BEGIN/);
    expect(await recipientsOf(sealed)).toEqual([ada.fingerprint, bea.fingerprint]);
  });

  test("applies a connection's defaults, which a call replaces and other connections never see", async () => {
    const own = await box.connect({ defaults: { encode: { to: ["Ada"] } } });

    expect(await recipientsOf(await own.encode({ data: "x" }))).toEqual([ada.fingerprint]);
    expect(await recipientsOf(await own.encode({ data: "x", to: ["Bea"] }))).toEqual([bea.fingerprint]);
    expect(await codeOf(agent.encode({ data: "x" }))).toBe("INVALID_PARAMS");
  });

  test("throws typed errors", async () => {
    const error = await agent.encode({ data: "x", to: ["nobody"] }).catch((caught) => caught);

    expect(error).toBeInstanceOf(KeywardError);
    expect([error.code, error.number]).toEqual(["KEY_NOT_FOUND", 40]);
  });

  test("streams through Node and web streams, with progress", async () => {
    const data = noise(8 * MiB);
    const progress = [];
    const output = createWriteStream(box.path("sealed"));
    await agent.encode(
      { to: ["Bea"] },
      { input: Readable.toWeb(createReadStream(box.write("plain", data))), output },
    );
    output.close();

    const pieces = [];
    const onEvent = (event) => event.type === "progress" && progress.push(event);
    await agent.decode(
      { inputFile: box.path("sealed") },
      { output: new WritableStream({ write: (chunk) => void pieces.push(chunk) }), onEvent },
    );

    expect(sha256(Buffer.concat(pieces))).toBe(sha256(data));
    expect(progress.at(-1)).toMatchObject({
      done: box.read("sealed").length,
      total: box.read("sealed").length,
    });
  });

  test("cancels by signal, or when a stream fails, and leaves no file either way", async () => {
    const outputFile = join(box.mkdir("out"), "sealed");
    const controller = new AbortController();
    const broken = new Error("the source broke");

    async function* input(then) {
      yield noise(6 * MiB);
      await then();
    }
    const abort = () => new Promise(() => controller.abort());

    expect(
      await codeOf(
        agent.encode({ to: ["Bea"], outputFile }, { input: input(abort), signal: controller.signal }),
      ),
    ).toBe("CANCELLED");
    expect(
      await codeOf(agent.encode({ to: ["Bea"], outputFile }, { input: input(() => Promise.reject(broken)) })),
    ).toBe(broken);
    expect(
      await codeOf(agent.encode({ to: ["Bea"], data: "x" }, { output: () => Promise.reject(broken) })),
    ).toBe(broken);
    expect(readdirSync(box.path("out"))).toEqual([]);
  });

  test("gets its answer through to a prompt that a thousand calls wait behind", async () => {
    await agent.lock();
    const own = await box.connect({ onPassphrase: () => "pw" });

    const results = await Promise.all(
      Array.from({ length: 1000 }, () => own.encode({ data: "x", signers: ["Ada"], detached: true })),
    );
    expect(results.filter(({ data }) => data.length > 0)).toHaveLength(1000);
  });

  test("fails calls clearly once closed, and the agent frees what they held", async () => {
    const own = await box.connect();
    const pending = codeOf(own.subscribe());
    await expect.poll(async () => (await agent.status()).calls).toBe(2);
    own.close();

    expect([await pending, await codeOf(own.status())]).toEqual(["DISCONNECTED", "DISCONNECTED"]);
    await expect.poll(async () => (await agent.status()).calls).toBe(1);
  });
});

describe("the examples", () => {
  const path = (name) => join(ROOT, "docs", "examples", name);
  const example = (name, args, input) =>
    run(process.execPath, [path(name), ...args], { env: box.env, cwd: box.folder, input });

  test("encrypt a file to a key found by name, and decrypt it by answering the question", async () => {
    await agent.lock();
    box.write("report", "figures");

    expect((await example("encrypt-file.js", ["lovel", "report"])).text).toContain(ada.fingerprint);
    expect((await example("decrypt-file.js", ["report.pgp", "copy"], "wrong\npw\n")).text).toMatch(
      /try 1\n.*try 2\ndecrypted/,
    );
    expect(box.read("copy").toString()).toBe("figures");
  });

  test("decrypt a file under a password", async () => {
    await agent.encode({ data: "figures", password: "word", outputFile: box.path("conventional") });

    expect((await example("decrypt-file.js", ["conventional", "opened"], "word\n")).text).toContain(
      "password, try 1",
    );
    expect(existsSync(box.path("opened"))).toBe(true);
  });

  test("sign a file, and verify it from the signature event", async () => {
    await example("sign-file.js", ["Bea", box.write("contract", "terms")]);
    expect(await example("verify-file.js", ["contract"])).toMatchObject({
      code: 0,
      text: `good signature by ${bea.fingerprint}\n`,
    });

    box.write("contract", "other terms");
    expect(await example("verify-file.js", ["contract"])).toMatchObject({
      code: 1,
      text: `bad signature by ${bea.fingerprint}\n`,
    });
  });

  test.skipIf(lacks("python-msgpack"))("talk to the agent from Python", async () => {
    await agent.lock();
    const { text } = await succeed(
      "/usr/bin/python3",
      [path("client.py"), (await agent.status()).socket, "ada@example.org"],
      { input: "pw\n" },
    );

    expect(text).toBe("hello from Python\n");
  });
});
