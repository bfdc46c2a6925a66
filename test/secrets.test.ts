import { describe, expect, test } from "vitest";
import { LIMITS } from "../proto/limits.js";
import { lacks } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();

async function cached(agent, name) {
  const { secret } = await agent.secrets.get({ name, ask: false });
  return secret && String(secret);
}

test("many calls for one secret bring one prompt, which names the app, and lock forgets the answer", async () => {
  const questions = [];
  const agent = await box.connect({
    app: "notes",
    onPassphrase: (question) => questions.push(question) && "typed",
  });
  const get = () => agent.secrets.get({ name: "vault", message: "Open the notes\u202e" });

  const results = await Promise.all([get(), get(), get()]);
  expect([...results, await get()].map(({ secret }) => String(secret))).toEqual(Array(4).fill("typed"));
  expect(questions).toMatchObject([
    { purpose: "secret", key: null, message: '"notes" asks: Open the notes\\u{202e}' },
  ]);

  await agent.lock();
  expect(await cached(agent, "vault")).toBe(null);

  await agent.secrets.get();
  await agent.secrets.get({ repeat: true });
  expect(questions.map(({ purpose }) => purpose)).toEqual(["secret", "secret", "new"]);
  expect((await agent.status()).unlocked).toEqual([]);
});

test("an app reaches only its own secrets, and clearing one leaves those whose names start alike", async () => {
  const [one, other, same] = await Promise.all(["a", "a/b", "a"].map((app) => box.connect({ app })));
  for (const name of ["b", "b/c", "#_b.*"]) await one.secrets.put({ name, secret: `one ${name}` });
  await other.secrets.put({ name: "c", secret: "other" });

  await one.secrets.clear({ name: "b" });
  expect(await Promise.all(["b", "b/c", "#_b.*", "c"].map((name) => cached(same, name)))).toEqual([
    null,
    "one b/c",
    "one #_b.*",
    null,
  ]);

  await one.secrets.clear();
  expect([await cached(one, "b/c"), await cached(other, "c")]).toEqual([null, "other"]);
  await expect(one.secrets.get({ name: "b" })).rejects.toThrow(/no terminal.*\n.*keyward secret put/);
});

test("an app under a grant cannot reach another's secrets by taking its name", async () => {
  const owner = await box.connect({ app: "mailer" });
  await owner.secrets.put({ name: "login", secret: "the owner's" });

  for (const name of ["mailer", "intruder"]) {
    const { socket } = await owner.call("apps.add", { name, allow: ["secrets"] });
    const app = await box.connect({ socket, app: "mailer" });

    expect(await cached(app, "login")).toBe(null);
    await app.secrets.put({ name: "login", secret: name });
  }
  expect(await cached(owner, "login")).toBe("the owner's");
});

test("an app that has its fill of secrets can replace one, and add one only after clearing another", async () => {
  const agent = await box.connect({ app: "hoarder" });
  const put = (name) => agent.secrets.put({ name: String(name), secret: "x" });
  await Promise.all(Array.from({ length: LIMITS.secrets.value }, (_, index) => put(index)));

  await put(0);
  await expect(put("more")).rejects.toMatchObject({ code: "LIMIT_EXCEEDED" });
  await (await box.connect({ app: "modest" })).secrets.put({ name: "one", secret: "x" });
  await agent.secrets.clear({ name: "0" });
  await put("more");
  await agent.lock();
});

describe("keyward secret", () => {
  test("put takes the first line however it was saved, get prints it, and clear forgets it", async () => {
    await box.keyward(["secret", "put", "disk"], { input: "\ufeffsésame\r\n" });
    expect((await box.keyward(["secret", "get", "disk"])).text).toBe("sésame\n");

    await box.keyward(["secret", "clear", "disk"]);
    expect(await box.keyward(["secret", "get", "disk", "--no-ask"])).toMatchObject({ code: 1, text: "" });
  });

  test.skipIf(lacks("script"))("get and put ask on the terminal, without echo", async () => {
    const terminal = box.onTerminal(
      "keyward secret get one >one; keyward secret put two; keyward secret get two >two",
    );
    await terminal.answer('asks for the secret "one".\r\nPassword: ', "first\r");
    await terminal.answer("Secret: ", "second\r");

    expect((await terminal.done).text).not.toMatch(/first|second/);
    expect(`${box.read("one")}${box.read("two")}`).toBe("first\nsecond\n");
  });
});
