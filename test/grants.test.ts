import {
  chmodSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { METHODS } from "../proto/methods.js";
import { codeOf, MiB, noise, sha256 } from "./support/data.js";
import { lacks } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
let owner, ada, bea, locked;
let apps = 0;

/** A new grant, and a client on its socket. */
async function appWith(terms, options) {
  const { name, socket, token } = await owner.apps.add({ name: `app ${++apps}`, ...terms });
  return Object.assign(await box.connect({ socket, ...options }), { name, socket, token });
}

const sealed = async (params) => (await owner.encode({ data: "secret", ...params })).data;
const signerOf = async (made) => (await owner.decode({ data: (await made).data })).signatures[0].fingerprint;
const logOf = async ({ name }) => (await owner.apps.log({ app: name })).entries;

beforeAll(async () => {
  owner = await box.connect();
  const make = async (userId, passphrase) => (await owner.keys.generate({ userId, passphrase })).fingerprint;
  [ada, bea, locked] = [
    await make("Ada <ada@example.org>"),
    await make("Bea <bea@example.org>"),
    await make("Locked", "pw"),
  ];
  await owner.config.set({ name: "defaultKey", value: bea });

  // Every method is called here, and none may reach a public server should its check fail.
  await owner.config.set({ name: "keyserver.servers", value: "hkp://127.0.0.1:2" });
  await owner.config.set({ name: "keyserver.locate", value: "servers" });
});

beforeEach(() => owner.lock());

describe("the method table", () => {
  /** What every grant may call. Each gives only public keys, or facts about the agent that are the same for all. */
  const PUBLIC = [
    ...[
      "hello",
      "rpc.describe",
      "keys.list",
      "keys.count",
      "keys.export",
      "keys.photo",
      "keys.certifications",
      "keys.checkProof",
      "keys.exportSsh",
    ],
    ...[
      "groups.list",
      "groups.resolve",
      "groups.export",
      "trust.why",
      "random.bytes",
      "random.addEntropy",
      "features.get",
      "apps.pair",
    ],
  ];

  async function openTo(app) {
    const names = Object.keys(METHODS);
    const codes = await Promise.all(names.map((name) => codeOf(app.call(name, { noSuchOption: true }))));
    return names.filter((name, index) => codes[index] !== "DENIED" && !PUBLIC.includes(name)).sort();
  }

  test("has no method that is open by default", async () => {
    expect(await openTo(await appWith({ allow: [] }))).toEqual([]);
  });

  test.for([
    ["sign", /^(encode|decode|decode\.inspect|mail\.\w+)$/],
    ["authenticate", /^keys\.prove$/],
    ["unlock", /^agent\.(un)?lock$/],
    ["import", /^keys\.import$/],
    ["keyserver", /^keyserver\.(search|get|locate|refresh)$/],
    ["secrets", /^secrets\./],
    ["primitives", /^(hash|hmac|cipher)\./],
    ["raw", /^raw\./],
  ])("opens to `%s` only its own methods", async ([operation, expected]) => {
    const open = await openTo(await appWith({ allow: [operation], keys: [ada] }));
    expect(open).toEqual(
      Object.keys(METHODS)
        .filter((name) => expected.test(name))
        .sort(),
    );
  });
});

describe("an app", () => {
  test("may do only the operations named, with only the keys named, and is served every public key", async () => {
    const [signer, reader] = [
      await appWith({ allow: ["sign"], keys: [ada] }),
      await appWith({ allow: ["decrypt"], keys: [ada] }),
    ];
    const [toAda, toBea] = [await sealed({ to: [ada] }), await sealed({ to: [bea] })];

    expect(await signerOf(signer.encode({ data: "x", signers: ["ada"] }))).toBe(ada);
    expect(String((await reader.decode({ data: toAda })).data)).toBe("secret");
    expect((await signer.keys.export({ keys: [bea] })).data).toEqual(
      (await owner.keys.export({ keys: [bea] })).data,
    );
    expect((await signer.keys.list({ secret: true })).keys).toMatchObject([{ fingerprint: ada }]);

    const refused = [
      signer.encode({ data: "x", signers: [bea] }),
      signer.encode({ data: "x", signers: [ada, bea] }),
      signer.encode({ data: "x", to: [ada] }),
      signer.encode({ data: "x", password: "p", sign: true }),
      signer.decode({ data: toAda }),
      reader.decode({ data: toBea }),
      reader.encode({ data: "x", signers: [ada] }),
      reader.decode({ data: toAda, importKeys: true }),
      signer.keys.export({ keys: [ada], secret: true }),
      signer.keys.list({ keyring: "other" }),
    ];
    expect(await Promise.all(refused.map(codeOf))).toEqual(refused.map(() => "DENIED"));
  });

  test("gets round that by no hidden recipient, group, default key or cached secret", async () => {
    await owner.groups.create({ name: "mine", members: [ada] });
    const app = await appWith({ allow: ["sign", "decrypt"], keys: ["mine"] });
    await owner.groups.update({ name: "mine", add: [bea], remove: [ada] });
    await owner.unlock({ key: locked, passphrase: "pw" });
    const byPassword = await sealed({ password: "open" });
    await owner.decode({ data: byPassword, password: "open" });

    expect(await signerOf(app.encode({ data: "x", sign: true }))).toBe(ada);
    expect(await codeOf(app.encode({ data: "x", signers: ["mine"] }))).toBe("DENIED");
    expect(await codeOf(app.encode({ data: "x", signers: [locked], passphrase: "pw" }))).toBe("DENIED");
    expect(await codeOf(app.decode({ data: await sealed({ hiddenTo: [ada] }) }))).toBe("succeeded");
    expect(await codeOf(app.decode({ data: await sealed({ hiddenTo: [bea, locked] }) }))).toBe(
      "NO_SECRET_KEY",
    );
    expect([
      await codeOf(owner.decode({ data: byPassword })),
      await codeOf(app.decode({ data: byPassword })),
    ]).toEqual(["succeeded", "PASSPHRASE_REQUIRED"]);
  });

  test("reaches no secret that another client has cached, whatever name it goes by", async () => {
    const app = await appWith({ allow: ["secrets"] }, { app: "mail" });
    for (const name of ["mail", app.name])
      await (await box.connect({ app: name })).secrets.put({ name: "imap", secret: "theirs" });

    expect(await app.secrets.get({ name: "imap", ask: false })).toEqual({ secret: null });
  });

  test("cannot add a secret key, choose a server, or lock what is not its own", async () => {
    const app = await appWith({ allow: ["import", "keyserver", "unlock"], keys: [ada] });
    await owner.unlock({ key: locked, passphrase: "pw" });

    expect(await codeOf(app.keys.import(await owner.keys.export({ keys: [bea] })))).toBe("succeeded");
    expect(
      await codeOf(app.keys.import({ ...(await owner.keys.export({ keys: [bea] })), unlimited: true })),
    ).toBe("DENIED");
    expect(await codeOf(app.keys.import(await owner.keys.export({ keys: [bea], secret: true })))).toBe(
      "DENIED",
    );
    expect(await codeOf(app.keyserver.get({ query: ada, server: "hkp://127.0.0.1:1" }))).toBe("DENIED");
    expect([
      await codeOf(app.unlock({ key: locked, passphrase: "pw" })),
      await codeOf(app.lock({ key: locked })),
    ]).toEqual(["DENIED", "DENIED"]);

    await app.lock();
    expect((await owner.status()).unlocked).toHaveLength(1);
  });

  test("gets no further with raw operations", async () => {
    const app = await appWith({ allow: ["raw"], keys: [ada] });
    const sign = (key) => codeOf(app.raw.sign({ key, digest: noise(32), hash: "sha256" }));

    expect([await sign(ada), await sign(bea), await codeOf(app.encode({ data: "x", sign: true }))]).toEqual([
      "succeeded",
      "DENIED",
      "DENIED",
    ]);
    expect((await logOf(app))[0]).toMatchObject({ method: "raw.sign", fingerprint: ada, refused: null });
  });

  test("hears of nobody else's calls, and is never their prompter", async () => {
    const heard = [];
    const hear = (message) => void heard.push(message);
    await appWith(
      { allow: ["sign"], keys: [locked] },
      { prompter: true, onEvent: hear, onPassphrase: hear, onConfirm: hear },
    );
    const other = await appWith({ allow: ["sign"], keys: [ada], confirm: true });

    expect(await codeOf(owner.encode({ data: "x", signers: [locked] }))).toBe("PASSPHRASE_REQUIRED");
    expect(await codeOf(other.encode({ data: "x", sign: true }))).toBe("DENIED");
    expect(heard.filter(({ type }) => type !== "end")).toEqual([]);
  });

  test("is asked for a passphrase only if the owner cannot be, and then holds up nobody", async () => {
    const asked = {};
    const question = new Promise((resolve) => Object.assign(asked, { resolve }));
    const app = await appWith(
      { allow: ["sign"], keys: [locked] },
      { app: "your bank", onPassphrase: () => new Promise(asked.resolve) },
    );

    const stalled = new AbortController();
    const first = codeOf(app.encode({ data: "x", sign: true }, stalled));
    await question;
    expect(
      await signerOf(
        (await box.connect({ onPassphrase: () => "pw" })).encode({ data: "x", signers: [locked] }),
      ),
    ).toBe(locked);
    stalled.abort();
    await Promise.all([first, owner.lock()]);

    const prompts = [];
    const prompter = await box.connect({
      prompter: true,
      onPassphrase: (prompt) => prompts.push(prompt) && "pw",
    });
    await app.encode({ data: "x", sign: true });
    prompter.close();
    expect(prompts).toMatchObject([{ app: app.name, call: null }]);
  });

  test("has the owner confirm each use, and cannot do that itself", async () => {
    const app = await appWith({ allow: ["sign"], keys: [ada], confirm: true }, { onConfirm: () => true });
    const sign = () => codeOf(app.encode({ data: "x", sign: true }));
    expect(await sign()).toBe("DENIED");

    const [answers, questions] = [[true, false], []];
    const prompter = await box.connect({
      prompter: true,
      onConfirm: ({ message }) => questions.push(message) && answers.shift(),
    });
    expect([await sign(), await sign()]).toEqual(["succeeded", "DENIED"]);
    expect(questions[0]).toMatch(new RegExp(`^Let "${app.name}" sign with key .*Ada`));
    prompter.close();
  });

  test("is confirmed for each message, though it puts several in one call", async () => {
    const app = await appWith({ allow: ["decrypt"], keys: [ada], confirm: true });
    const answers = [true, false];
    const prompter = await box.connect({ prompter: true, onConfirm: () => answers.shift() });

    expect(
      await codeOf(app.decode({ data: String(await sealed({ to: [ada], armor: true })).repeat(2) })),
    ).toBe("DENIED");
    prompter.close();
  });

  test("has only so many connections, and so many random bytes at once", async () => {
    const app = await appWith({ allow: [] });
    const others = await Promise.all(Array.from({ length: 127 }, () => box.connect({ socket: app.socket })));

    expect(await codeOf(box.connect({ socket: app.socket }))).toBe("LIMIT_EXCEEDED");
    expect([
      await codeOf(app.random.bytes({ length: 65_536 })),
      await codeOf(app.random.bytes({ length: MiB })),
    ]).toEqual(["succeeded", "LIMIT_EXCEEDED"]);
    for (const other of others) other.close();
  });

  test("gets its socket back if a link is put in its place", async () => {
    const { socket } = await appWith({ allow: [] });
    rmSync(socket);
    symlinkSync("../agent.sock", socket);

    await expect.poll(() => lstatSync(socket).isSocket()).toBe(true);
  });

  test.skipIf(lacks("script"))("is confirmed on a terminal by `keyward app watch`", async () => {
    const app = await appWith({ allow: ["sign"], keys: [ada], confirm: true });
    const terminal = box.onTerminal("keyward app watch");
    await terminal.answer("Waiting", "");

    const signed = app.encode({ data: "x", sign: true });
    await terminal.answer("this once? [y/N]", "y\n");
    expect(await signerOf(signed)).toBe(ada);
    terminal.child.stdin.write("\x03");
    await terminal.done;
  });

  test("is confirmed by a pinentry", async () => {
    const app = await appWith({ allow: ["sign"], keys: [ada], confirm: true });
    const pinentry = box.write(
      "pinentry",
      `#!/bin/sh\necho OK\nwhile read line; do if [ "$line" = CONFIRM ]; then cat "${box.path("reply")}"; else echo OK; fi; done\n`,
    );
    const signAfter = (reply) =>
      box.write("reply", `${reply}\n`) && codeOf(app.encode({ data: "x", sign: true }));
    chmodSync(pinentry, 0o700);

    await owner.config.set({ name: "pinentry", value: pinentry });
    expect([
      await signAfter("OK"),
      await signAfter("ERR 83886194 Not confirmed"),
      await signAfter("ERR 1 Broken"),
    ]).toEqual(["succeeded", "DENIED", "DENIED"]);
    await owner.config.set({ name: "pinentry" });
  });

  test("loses its calls, connections and socket when it is revoked", async () => {
    const app = await appWith({ allow: ["sign"], keys: [ada] });
    const running = app.encode({ sign: true }, { input: new ReadableStream() }).catch((error) => error);
    await expect.poll(async () => (await owner.status()).calls).toBe(2);

    await box.json(["app", "revoke", app.name]);
    expect(await running).toMatchObject({ code: "DENIED", message: expect.stringContaining("revoked") });
    expect(existsSync(dirname(app.socket))).toBe(false);
    await expect.poll(async () => (await owner.status()).calls).toBe(1);
  });

  test("loses them when its time comes", async () => {
    const app = await appWith({ allow: [], expires: Math.floor(Date.now() / 1000) + 3 }).catch(
      () => undefined,
    );

    await app?.closed();
    expect(
      await codeOf(
        box
          .connect({ socket: (await owner.apps.list()).apps.find(({ expires }) => expires).socket })
          .then((late) => late.keys.count()),
      ),
    ).toMatch(/DENIED|AGENT_UNAVAILABLE/);
  });
});

describe("the command line on an app's socket", () => {
  let env, app;
  const keyward = (args, input) => box.keyward(args, { env, input });

  beforeAll(async () => {
    app = await box.json([
      "app",
      "add",
      "far side",
      "--allow",
      "sign,verify",
      "--allow",
      "encrypt, decrypt",
      "--key",
      "ada@example.org",
    ]);
    env = { ...box.env, KEYWARD_HOME: box.path("nowhere"), KEYWARD_SOCKET: app.socket };
  });

  test("works on files, which it reads and writes itself, with no set-up and no agent of its own", async () => {
    const content = noise(3 * MiB);
    box.write("plain", content);

    for (const args of [
      ["encrypt", "plain", "-r", "ada", "--sign", "-o", "sealed"],
      ["decrypt", "sealed", "-o", "copy"],
      ["sign", "plain", "--detached", "-o", "sig"],
      ["verify", "plain", "--signature", "sig", "-o", "checked"],
    ])
      expect(await keyward(args)).toMatchObject({ code: 0 });
    expect([box.read("copy"), box.read("checked")].map(sha256)).toEqual([sha256(content), sha256(content)]);
    expect(statSync(box.path("copy")).mode & 0o777).toBe(0o600);

    expect((await keyward(["decrypt", "sealed", "-o", "copy"])).stderr).toContain("FILE_EXISTS");
    expect((await keyward(["decrypt", "-o", "partial"], box.read("sealed").subarray(0, -9))).code).toBe(1);
    expect(readdirSync(box.folder).filter((name) => /partial|nowhere|^\./.test(name))).toEqual([]);
  });

  test("finds the same private socket after a restart, and the token is stored nowhere", async () => {
    const folder = statSync(dirname(app.socket));
    await box.stop();
    expect((await keyward(["key", "list"])).stderr).toContain("AGENT_UNAVAILABLE");
    owner = await box.connect();

    expect((await keyward(["key", "list"])).text).toContain("Bea");
    expect([
      statSync(dirname(app.socket)).ino,
      folder.mode & 0o777,
      statSync(app.socket).mode & 0o777,
    ]).toEqual([folder.ino, 0o700, 0o600]);

    const files = readdirSync(box.home, { recursive: true }).map((name) => join(box.home, name));
    expect(files.filter((file) => statSync(file).isFile() && readFileSync(file).includes(app.token))).toEqual(
      [],
    );
  });
});

describe("the audit log", () => {
  test("has each use and each refusal, and no content", async () => {
    const app = await appWith({ allow: ["sign", "decrypt"], keys: [ada, locked] });
    await app.encode({ data: "the content", signers: [ada] });
    await app.decode({ data: await sealed({ to: [ada] }) });
    for (const params of [{ signers: [bea] }, { signers: [locked], passphrase: "a guess" }])
      await codeOf(app.encode({ data: "x", ...params }));
    await codeOf(app.status());

    const entries = await logOf(app);
    expect(
      entries.map(({ method, operation, fingerprint, refused }) => [method, operation, fingerprint, refused]),
    ).toEqual([
      ["encode", "sign", ada, null],
      ["decode", "decrypt", ada, null],
      ["encode", "sign", bea, "DENIED"],
      ["encode", "sign", locked, "BAD_PASSPHRASE"],
      ["agent.status", "manage", null, "DENIED"],
    ]);
    expect(JSON.stringify(entries)).not.toMatch(/the content|secret|a guess/);
  });

  test("is followed as it grows, and shows a client's name as text", async () => {
    const follower = box.start(["log", "--follow", "--limit", "1"]);
    await expect.poll(follower.text).not.toBe("");

    await (await box.connect({ app: "mail\u202e" })).keys.export({ keys: [ada], secret: true });
    await expect
      .poll(follower.text)
      .toMatch(/\n\d{4}-\S+Z {2}owner "mail\\u\{202e\}" {2}export {2}[\w ]+ Ada <ada@example.org>\n$/);
    follower.child.kill("SIGINT");
    await follower.done;
  });

  test("is bounded for each app apart, and outlasts the agent", async () => {
    const [quiet, noisy] = [await appWith({ allow: [] }), await appWith({ allow: ["sign"], keys: [ada] })];
    await Promise.all([codeOf(quiet.status()), noisy.encode({ data: "x", sign: true })]);
    await Promise.allSettled(Array.from({ length: 21_000 }, () => noisy.status()));
    await box.stop();
    owner = await box.connect();

    const { entries } = await owner.apps.log({ app: noisy.name, limit: 100_000 });
    expect(entries.length).toBeGreaterThanOrEqual(20_000);
    expect(entries.length).toBeLessThan(20_500);
    expect([entries[0].operation, (await logOf(quiet)).length]).toEqual(["sign", 1]);
  });
});
