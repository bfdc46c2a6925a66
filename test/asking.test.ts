import { chmodSync, existsSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { codeOf, MiB, noise } from "./support/data.js";
import { isAlive, lacks, run } from "./support/process.js";
import { rawClient } from "./support/raw-client.js";
import { ROOT, sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
const passphrase = "pässwörd 100%";
let owner, key, sealed;

beforeAll(async () => {
  owner = await box.connect();
  key = await owner.keys.generate({ userId: "Ada <ada@example.org>", passphrase });
  sealed = { data: (await owner.encode({ data: "hello", to: ["Ada"] })).data };
});

beforeEach(async () => {
  await owner.lock();
  for (const name of ["pinentry", "prompt.timeoutSeconds", "cache.idleSeconds"])
    await owner.config.set({ name });
});

/** A client that answers from a list, and records what it was asked. */
async function answering(answers, options = {}) {
  const asked = [];
  const agent = await box.connect({
    ...options,
    onPassphrase: (question) => answers[asked.push(question) - 1],
  });
  return { agent, asked };
}

describe("a passphrase", () => {
  test("is asked once, and then serves every subkey and every client", async () => {
    const { agent, asked } = await answering([passphrase], { app: "notes" });
    await agent.decode(sealed);
    await owner.encode({ data: "x", sign: true });

    expect(asked).toMatchObject([
      { key: { fingerprint: key.fingerprint }, attempt: 1, purpose: "decrypt", app: "notes" },
    ]);
    const [cached] = (await owner.status()).unlocked;
    expect(cached).toMatchObject({ kind: "key", fingerprint: key.fingerprint });
    expect(cached.secondsLeft).toBeGreaterThan(400);
  });

  test("is forgotten on lock, and when its time is cut to nothing", async () => {
    for (const forget of [
      () => owner.lock({ key: "Ada" }),
      () => owner.config.set({ name: "cache.idleSeconds", value: "0" }),
    ]) {
      await owner.unlock({ passphrase });
      await forget();
      expect(await codeOf(owner.decode(sealed))).toBe("PASSPHRASE_REQUIRED");
    }
  });

  test("that is given is used in place of asking, right or wrong", async () => {
    const { agent, asked } = await answering([passphrase]);

    expect(await codeOf(agent.decode({ ...sealed, passphrase: "wrong" }))).toBe("BAD_PASSPHRASE");
    expect(await codeOf(agent.decode({ ...sealed, passphrase: passphrase.normalize("NFD") }))).toBe(
      "succeeded",
    );
    expect(await codeOf(agent.unlock({ passphrase: "wrong" }))).toBe("BAD_PASSPHRASE");
    expect(asked).toEqual([]);
  });

  test("may be tried three times", async () => {
    const unlucky = await answering(["a", "b", "c", passphrase]);
    expect(await codeOf(unlucky.agent.decode(sealed))).toBe("BAD_PASSPHRASE");
    expect(unlucky.asked.map(({ attempt }) => attempt)).toEqual([1, 2, 3]);

    expect(await codeOf((await answering(["a", "b", passphrase])).agent.decode(sealed))).toBe("succeeded");
  });

  test("may be declined, or the call aborted by throwing", async () => {
    const abort = new Error("the window was closed");

    expect(await codeOf(owner.decode(sealed, { onPassphrase: () => undefined }))).toBe("PASSPHRASE_REQUIRED");
    expect(await codeOf(owner.decode(sealed, { onPassphrase: () => Promise.reject(abort) }))).toBe(abort);
  });

  test("is asked once for thirty calls from thirty clients", async () => {
    const clients = await Promise.all(Array.from({ length: 30 }, () => answering([passphrase])));
    await Promise.all(clients.map(({ agent }) => agent.decode(sealed)));

    expect(clients.flatMap(({ asked }) => asked)).toHaveLength(1);
  });

  test("is asked of the next client when the first goes away", async () => {
    const first = await rawClient(box);
    await first.call("hello", { answers: ["passphrase"] });
    const call = first.begin("decode", sealed);
    expect(await first.question()).toMatchObject({ type: "passphrase", call });

    const second = await answering([passphrase]);
    const waiting = second.agent.decode(sealed);
    await expect.poll(async () => (await owner.status()).calls).toBe(3);
    expect(second.asked).toEqual([]);

    first.socket.destroy();
    expect((await waiting).data.toString()).toBe("hello");
  });

  test("is not waited for by a client that has nobody to ask, and an open prompt is withdrawn once it is given", async () => {
    const [asked, headless] = [await rawClient(box), await rawClient(box)];
    await asked.call("hello", { answers: ["passphrase"] });
    const call = asked.begin("decode", sealed);
    const { id } = await asked.question();

    expect((await headless.call("decode", sealed)).error).toMatch(
      /^PASSPHRASE_REQUIRED: .*\n.*keyward unlock/,
    );
    await owner.unlock({ passphrase });
    expect((await asked.reply(call)).error).toBeNull();
    expect(asked.notified("withdraw")).toEqual([{ ask: id }]);
  });

  test("is asked of the prompter only when the caller cannot answer", async () => {
    const prompter = await answering([passphrase], { prompter: true });
    await (await answering([passphrase])).agent.decode(sealed);
    expect(prompter.asked).toEqual([]);

    await owner.lock();
    await (await box.connect({ app: "git" })).decode(sealed);
    expect(prompter.asked).toMatchObject([{ call: null, app: "git" }]);
    prompter.agent.close();
  });

  test("is asked again by a long signing call if lock comes in the middle", async () => {
    const { agent, asked } = await answering([passphrase, passphrase]);
    async function* input() {
      yield noise(MiB);
      await owner.lock();
    }

    await agent.encode({ detached: true }, { input: input() });
    expect(asked).toHaveLength(2);
  });

  test("is needed afresh to export a secret key, even while that is unlocked", async () => {
    const params = { keys: ["Ada"], secret: true };
    await owner.unlock({ passphrase });

    expect(await codeOf((await box.connect()).keys.export(params))).toBe("PASSPHRASE_REQUIRED");
    expect(await codeOf(owner.keys.export({ ...params, passphrase: "wrong" }))).toBe("BAD_PASSPHRASE");
    expect(await codeOf(owner.keys.export({ ...params, passphrase }))).toBe("succeeded");
  });
});

describe("a password", () => {
  test("is cached for its own message, and for no other", async () => {
    const [first, second] = [
      await owner.encode({ data: "1", password: "pw" }),
      await owner.encode({ data: "2", password: "pw" }),
    ];
    const { agent, asked } = await answering(["wrong", "pw"]);
    const headless = await box.connect();

    await agent.decode({ data: first.data });
    expect(asked).toMatchObject([{ key: null }, { key: null, attempt: 2 }]);
    expect((await owner.status()).unlocked).toMatchObject([{ kind: "password" }]);

    expect(await codeOf(headless.decode({ data: first.data }))).toBe("succeeded");
    expect(await codeOf(headless.decode({ data: first.data, password: "wrong" }))).toBe("BAD_PASSPHRASE");
    expect(await codeOf(headless.decode({ data: second.data }))).toBe("PASSPHRASE_REQUIRED");
  });

  test("is asked when the passphrase of the message's key is declined", async () => {
    const { data } = await owner.encode({ data: "both", to: ["Ada"], password: "pw" });
    const result = await owner.decode({ data }, { onPassphrase: () => null, onPassword: () => "pw" });

    expect(result.data.toString()).toBe("both");
  });
});

describe("a pinentry", () => {
  const example = join(ROOT, "docs", "examples", "sign-file.js");

  test.skipIf(lacks("pinentry-tty", "script"))(
    "asks on the terminal of a program that has no prompt",
    async () => {
      await owner.config.set({ name: "pinentry", value: "pinentry-tty" });
      box.write("report", "figures");
      const terminal = box.onTerminal(`"${process.execPath}" "${example}" Ada report`);

      await terminal.answer("Passphrase:", "wrong\n");
      await terminal.answer("Passphrase:", `${passphrase}\n`);
      const { code, text } = await terminal.done;

      expect(code, text).toBe(0);
      expect(text).toMatch(/Ada <ada@example.org>.*sign example.*try 2 of 3/s);
      expect(text).not.toContain(passphrase);
      expect(existsSync(box.path("report.sig"))).toBe(true);
    },
  );

  test.for(["pinentry-tty", "/no/such/pinentry"])(
    "that cannot ask, as %s cannot here, fails the call at once",
    async (value) => {
      await owner.config.set({ name: "pinentry", value });
      const { code, stderr } = await run(process.execPath, [example, "Ada", box.write("report", "x")], {
        env: box.env,
      });

      expect([code, stderr]).toEqual([1, expect.stringContaining("PASSPHRASE_REQUIRED")]);
    },
  );

  test("that hangs is ended when the prompt times out", async () => {
    chmodSync(
      box.write("hang", `#!/bin/sh\necho $$ > "${box.path("pid")}"\ntrap '' INT\nexec sleep 600\n`),
      0o700,
    );
    await owner.config.set({ name: "pinentry", value: box.path("hang") });
    await owner.config.set({ name: "prompt.timeoutSeconds", value: 1 });

    expect(await codeOf((await box.connect()).decode(sealed))).toBe("NO_ANSWER");
    await expect.poll(() => isAlive(Number(box.read("pid")))).toBe(false);
  });
});
