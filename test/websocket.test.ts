import { once } from "node:events";
import { connect as connectTcp, createServer } from "node:net";
import { connect as connectTls, createServer as createTlsServer } from "node:tls";
import { Packr, unpack } from "msgpackr";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import WebSocket from "ws";
import { connect as connectAsPage } from "../dist/browser.js";
import { connect } from "../dist/index.js";
import { secureConnect, secureListen } from "../dist/tls.js";
import { makeCertificate } from "./support/certificates.js";
import { codeOf, MiB, noise, sha256 } from "./support/data.js";
import { Gpg } from "./support/peers.js";
import { lacks } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";
import { isListening, serve } from "./support/servers.js";

const [box, farBox] = [sharedSandbox(), sharedSandbox()];
let owner, far, ada, bea, url;

const packr = new Packr({ useRecords: false });
const frame = (message) => packr.pack(message);
const add = async (name, terms) =>
  (await owner.apps.add({ name, allow: ["sign"], keys: [ada], ...terms })).token;

beforeAll(async () => {
  [owner, far] = [await box.connect(), await farBox.connect()];
  ada = (await owner.keys.generate({ userId: "Ada <ada@example.org>" })).fingerprint;
  bea = (await far.keys.generate({ userId: "Bea <bea@example.org>", version: 6 })).fingerprint;
});

/** A WebSocket with none of the project's client code. */
async function rawSocket(options) {
  const socket = new WebSocket(url, options);
  const received = [];
  socket.on("message", (data) => received.push(unpack(data)));
  const closed = once(socket, "close").catch(() => {});
  await once(socket, "open");

  box.onClose(() => socket.terminate());
  return {
    socket,
    goodbye: () => closed.then(() => received.at(-1)[2][0].error),
    async call(method, params = {}) {
      const id = Math.floor(Math.random() * 1e9);
      socket.send(frame([0, id, method, [params]]));
      await expect
        .poll(() => received.some(([type, replied]) => type === 1 && replied === id), { interval: 2 })
        .toBe(true);
      return (
        received.find(([type, replied]) => type === 1 && replied === id)[2]?.split(":")[0] ?? "succeeded"
      );
    },
  };
}

describe("the WebSocket", () => {
  test("is off until it is asked for, and then on loopback alone unless it has TLS", async () => {
    expect((await owner.status()).url).toBeNull();
    expect(await box.keyward(["listen", "--host", "0.0.0.0"])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("needs TLS"),
    });

    ({ url } = await box.json(["listen", "--port", "0"]));
    expect(url).toMatch(/^ws:\/\/127\.0\.0\.1:\d+$/);
    expect([(await box.json(["listen"])).url, (await owner.status()).url]).toEqual([url, url]);
  });

  test("carries calls, events, questions and streams", async () => {
    const token = await add("whole", { allow: ["encrypt", "decrypt"] });
    const types = new Set();
    const agent = await connect({
      url,
      token,
      onPassword: () => "open",
      onEvent: ({ type }) => types.add(type),
    });
    const [content, chunks] = [noise(5 * MiB), []];

    await agent.encode({ askPassword: true }, { input: [content], output: (chunk) => chunks.push(chunk) });
    expect(sha256((await agent.decode({}, { input: chunks })).data)).toBe(sha256(content));
    expect([...types]).toEqual(expect.arrayContaining(["start", "cipher", "end"]));
    expect(agent.grant).toMatchObject({ name: "whole", keys: [{ fingerprint: ada }] });

    await owner.apps.revoke({ name: "whole" });
    await agent.closed();
    expect(await codeOf(agent.keys.count())).toBe("DENIED");
  });

  test("keeps a long call alive by its heartbeats, and fails it when they go unanswered", async () => {
    const agent = await connect({ url, token: await add("patient") });
    const { pid } = await owner.status();
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    onTestFinished(() => vi.useRealTimers());

    const long = codeOf(agent.encode({ sign: true }, { input: new ReadableStream() }));
    for (let beats = 0; beats < 5; beats++) {
      vi.advanceTimersByTime(15_000);
      expect(await Promise.race([long, agent.keys.count()])).toEqual({ count: 1 });
    }

    process.kill(pid, "SIGSTOP");
    vi.advanceTimersByTime(60_000);
    process.kill(pid, "SIGCONT");
    expect(await long).toBe("DISCONNECTED");
  });

  test("keeps a call alive for as long as its reply is arriving, however slowly", async () => {
    let client, server;
    const relay = createServer((socket) => {
      [client, server] = [socket, connectTcp(new URL(url).port, "127.0.0.1")];
      client
        .on("close", () => server.destroy())
        .pipe(server)
        .pipe(client);
    });
    const agent = await connect({
      url: `ws://127.0.0.1:${await serve(box, relay)}`,
      token: await add("slow"),
    });
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    onTestFinished(() => vi.useRealTimers());

    server.unpipe(client);
    const listed = codeOf(agent.keys.list());
    await once(server, "readable");
    for (let beats = 0; beats < 6; beats++) {
      client.write(server.read(1));
      await owner.status();
      vi.advanceTimersByTime(15_000);
    }
    server.pipe(client);
    expect(await listed).toBe("succeeded");
  });

  test("takes no call before a token, and no file's name after one", async () => {
    const [client, token] = [await rawSocket(), await add("raw")];

    expect([
      await client.call("keys.list"),
      await client.call("rpc.describe"),
      await client.call("hello"),
      await client.call("keys.list"),
    ]).toEqual(["DENIED", "DENIED", "succeeded", "DENIED"]);
    expect([
      await client.call("hello", { token: `${token}x` }),
      await client.call("hello", { token }),
      await client.call("keys.list"),
    ]).toEqual(["DENIED", "succeeded", "succeeded"]);
    expect(await client.call("encode", { sign: true, inputFile: box.write("file", "x") })).toBe("DENIED");
    expect(await client.call("encode", { sign: true, data: "x", outputFile: box.path("out") })).toBe(
      "DENIED",
    );
  });

  test("checks Host and Origin, and ties a token to its origin", async () => {
    const [native, bound] = [
      await add("native"),
      await add("bound", { origin: "https://Notes.example.org/" }),
    ];
    const helloFrom = async (origin, token) => (await rawSocket({ origin })).call("hello", { token });

    for (const options of [
      { headers: { host: "rebound.example.org" } },
      { origin: "null" },
      { origin: "null", protocolVersion: 8 },
    ])
      await expect(rawSocket(options)).rejects.toThrow("403");
    expect(await helloFrom("https://notes.example.org", bound)).toBe("succeeded");
    expect([
      await helloFrom("https://evil.example", bound),
      await helloFrom(undefined, bound),
      await helloFrom("https://other.example", native),
    ]).toEqual(Array(3).fill("DENIED"));
    expect((await owner.apps.log()).entries.at(-1)).toMatchObject({
      client: "stranger",
      app: "https://other.example",
      refused: "DENIED",
    });
  });

  test("refuses a grant for an origin or a pin that no client could have", async () => {
    const terms = [{ origin: "https://*.example.org" }, { origin: "example.org" }, { peer: "sha256//short" }];

    for (const each of terms) expect(await codeOf(add("useless", each))).toBe("INVALID_PARAMS");
  });

  test("says why it drops a client that sends a message past the limit", async () => {
    const client = await rawSocket();
    await client.call("hello", { token: await add("lavish") });

    client.socket.send(Buffer.alloc(65 * MiB));
    expect((await once(client.socket, "close"))[0]).toBe(1009);
  });

  test("drops a stranger that sends too much, or what is not one binary value", async () => {
    const goodbyeAfter = async (...sent) => {
      const client = await rawSocket();
      client.socket.send(...sent);
      return (await client.goodbye()).split(":")[0];
    };
    const hello = frame([0, 1, "hello"]);

    expect(
      await Promise.all([
        goodbyeAfter(frame([0, 1, "hello", [{ app: "x".repeat(17_000) }]])),
        goodbyeAfter(Buffer.alloc(20_000), { fin: false }),
        goodbyeAfter("text"),
        goodbyeAfter(Buffer.concat([hello, hello])),
        goodbyeAfter(hello.subarray(0, -1)),
      ]),
    ).toEqual([...Array(2).fill("LIMIT_EXCEEDED"), ...Array(3).fill("PROTOCOL_ERROR")]);
  });

  test("makes room for a real client however many strangers wait", async () => {
    const idle = Array.from({ length: 80 }, () =>
      connectTcp(new URL(url).port, "127.0.0.1")
        .on("error", () => {})
        .resume(),
    );
    await expect.poll(() => idle.filter(({ destroyed }) => destroyed).length).toBeGreaterThanOrEqual(16);

    expect(await (await connect({ url, token: await add("late") })).keys.count()).toEqual({ count: 1 });
    for (const socket of idle) socket.destroy();
  });

  test("pairs an app only when the owner gives its code, and with no more than the owner gives", async () => {
    const request = async (name) => {
      const agent = await connect({ url });
      let outcome;
      const code = await new Promise((onCode) => {
        outcome = agent.pair({ name, allow: ["sign", "raw"], onCode }).catch((error) => error.code);
      });
      return { agent, code, outcome };
    };
    const [first, second] = [await request("native"), await request("pest")];
    const changes = [];
    const watcher = await box.connect({ onEvent: ({ change }) => change && changes.push(change) });
    watcher.subscribe({ topics: ["apps"] }).catch(() => {});
    await watcher.status();

    expect(await codeOf(first.agent.apps.approve({ code: first.code }))).toBe("DENIED");
    expect(await codeOf(owner.apps.approve({ code: "AAA-AAA" }))).toBe("APP_NOT_FOUND");
    expect(
      await codeOf((await box.connect({ onConfirm: () => false })).apps.approve({ code: first.code })),
    ).toBe("CONFIRMATION_REQUIRED");
    expect(JSON.stringify(await owner.apps.list())).not.toContain(
      first.code.slice(0, 3) + first.code.slice(4),
    );

    await owner.apps.approve({ code: first.code, allow: ["sign"] });
    expect(await first.outcome).toMatchObject({ name: "native 2", allow: ["sign"] });
    expect(await codeOf(first.agent.encode({ data: "x", sign: true }))).toBe("succeeded");
    expect(await codeOf(first.agent.apps.approve({ code: second.code }))).toBe("DENIED");

    await box.json(["app", "deny", String((await owner.apps.list()).requests[0].id)]);
    expect(await second.outcome).toBe("DENIED");
    expect((await watcher.apps.list()).requests).toEqual([]);
    expect(changes).toEqual(["added", "settled", "settled"]);
  });

  test("lets one origin have only so many requests waiting", async () => {
    const client = await rawSocket({ origin: "https://pest.example" });
    await client.call("hello", { events: true });
    for (let id = 0; id < 4; id++)
      client.socket.send(frame([0, id, "apps.pair", [{ name: "pest", allow: [] }]]));

    expect(await client.call("apps.pair", { name: "pest", allow: [] })).toBe("LIMIT_EXCEEDED");
    expect((await owner.apps.list()).requests).toHaveLength(4);
  });

  test("gives the address that it holds, and not a name that may lead to another", async () => {
    ({ url } = await owner.apps.listen({ host: "localhost", port: 0 }));
    expect(url).toMatch(/^ws:\/\/127\.0\.0\.1:\d+$/);
  });

  test("is turned off, with its connections", async () => {
    const client = await connect({ url, token: await add("last") });

    await box.json(["listen", "--off"]);
    await client.closed();
    expect(await isListening(new URL(url).port)).toBe(false);
  });
});

describe.skipIf(lacks("openssl"))("a remote agent", () => {
  const signAt = (agent, env) =>
    farBox.keyward(["--agent", agent, "sign", "--clear"], {
      input: "from afar",
      env: { ...farBox.env, ...env },
    });

  test("is known by its OpenPGP key, and knows its client by a token or by its own", async () => {
    ({ url } = await box.json(["listen", "--port", "0", "--identity", "ada"]));
    expect(url).toMatch(new RegExp(`^wss://127.0.0.1:\\d+/\\?peer=${ada}$`));
    const [token, tied] = [await add("by token"), await add("by key", { peer: bea })];

    for (const signed of [
      await signAt(url, { KEYWARD_TOKEN: token }),
      await signAt(`${url}&identity=bea@example.org`),
    ])
      expect((await owner.decode({ data: signed.text })).signatures).toMatchObject([
        { status: "good", fingerprint: ada },
      ]);

    expect((await signAt(url, { KEYWARD_TOKEN: tied })).stderr).toContain("DENIED");
    expect((await signAt(url.replace(ada, bea), { KEYWARD_TOKEN: token })).stderr).toContain(
      `it proves key ${ada}`,
    );
    expect((await signAt(url.split("?")[0], { KEYWARD_TOKEN: token })).stderr).toContain("TLS_FAILED");
  });

  test("is not reached by a page that would have to leave its key unchecked", async () => {
    expect(await codeOf(connectAsPage({ url }))).toBe("INVALID_PARAMS");
  });

  test("cannot be reached through a relay that opens the TLS", async () => {
    const relay = createTlsServer(
      { ...(await makeCertificate(box, "relay")), ALPNProtocols: ["keyward-openpgp/1"] },
      (client) => {
        const server = connectTls({
          port: new URL(url).port,
          host: "127.0.0.1",
          rejectUnauthorized: false,
          ALPNProtocols: ["keyward-openpgp/1"],
        });
        client
          .on("data", (data) => overheard.push(data))
          .on("error", () => {})
          .pipe(server.on("error", () => {}))
          .pipe(client);
      },
    );
    const overheard = [];
    const relayed = url.replace(/:\d+/, `:${await serve(box, relay)}`);

    expect((await signAt(`${relayed}&identity=bea`, { KEYWARD_TOKEN: "kw_token" })).stderr).toContain(
      "it is not for this connection",
    );
    expect(overheard).toEqual([]);
  });

  test("is known by X.509, and knows its client so", async () => {
    const ca = await makeCertificate(box, "ca");
    const [server, client] = [
      await makeCertificate(box, "server", { issuer: ca }),
      await makeCertificate(box, "client"),
    ];
    ({ url } = await owner.apps.listen({
      port: 0,
      certificateFile: server.certificateFile,
      keyFile: server.keyFile,
    }));
    await add("by pin", { peer: client.pin });
    const own = `certificate=${client.certificateFile}&key=${client.keyFile}`;
    const count = (query) => codeOf(connect({ url: `${url}/?${query}` }).then((agent) => agent.keys.count()));

    expect([
      await count(`ca=${ca.certificateFile}&${own}`),
      await count(`peer=${server.pin}&${own}`),
    ]).toEqual(["succeeded", "succeeded"]);
    expect([
      await count(own),
      await count(`peer=${ca.pin}&${own}`),
      await count(`peer=${server.pin}`),
    ]).toEqual(["TLS_FAILED", "TLS_FAILED", "DENIED"]);
  });
});

describe("secureListen and secureConnect", () => {
  async function listening(options) {
    const [peers, refusals] = [[], []];
    const server = await secureListen(
      owner,
      { ...options, onRefusal: ({ code }) => refusals.push(code) },
      (socket) => {
        peers.push(socket.peer);
        socket.write("hello ");
        socket.pipe(socket);
      },
    );

    box.onClose(() => server.close());
    return { peers, refusals, place: { host: "127.0.0.1", port: server.address().port } };
  }

  test("give ordinary streams between two OpenPGP keys, and turn others away", async () => {
    const { peers, refusals, place } = await listening({ identity: ada, peers: [bea] });
    const socket = await secureConnect(far, { ...place, peer: ada, identity: bea });

    expect(Buffer.concat(await socket.end("world").toArray()).toString()).toBe("hello world");
    expect(socket.peer).toMatchObject({
      protocol: "TLSv1.3",
      cipher: expect.stringMatching(/^TLS_/),
      key: { fingerprint: ada, validity: "unknown" },
    });
    expect(peers).toMatchObject([
      { key: { fingerprint: bea, userId: "Bea <bea@example.org>" }, certificate: null },
    ]);

    expect([
      await codeOf(secureConnect(far, { ...place, peer: ada })),
      await codeOf(secureConnect(owner, { ...place, peer: ada, identity: ada })),
    ]).toEqual(["DENIED", "DENIED"]);
    expect([peers.length, refusals]).toEqual([1, ["DENIED", "DENIED"]]);
  });

  test("refuse a peer that is not named in full", async () => {
    for (const peer of ["bea@example.org", bea.slice(-16), "sha256//short"])
      expect(await codeOf(listening({ identity: ada, peers: [peer] }))).toBe("INVALID_PARAMS");
  });

  test.skipIf(lacks("openssl"))("refuse a server that has only TLS 1.2", async () => {
    const { cert, key, pin } = await makeCertificate(box, "old");
    const port = await serve(box, createTlsServer({ cert, key, maxVersion: "TLSv1.2" }));

    expect(await codeOf(secureConnect(owner, { host: "127.0.0.1", port, peer: pin }))).toBe("TLS_FAILED");
  });

  test.skipIf(lacks("openssl"))("work with X.509 alone, and so with any TLS client", async () => {
    const ca = await makeCertificate(box, "root");
    const [server, client] = [
      await makeCertificate(box, "host", { issuer: ca }),
      await makeCertificate(box, "guest", { issuer: ca }),
    ];
    const { peers, place } = await listening({
      certificateFile: server.certificateFile,
      keyFile: server.keyFile,
      caFile: ca.certificateFile,
    });
    const echo = async (options) =>
      Buffer.concat(
        await connectTls({ ...place, ca: ca.cert, ...options })
          .end("!")
          .toArray(),
      ).toString();

    expect([await echo({ cert: client.cert, key: client.key }), await echo({})]).toEqual(["hello !", ""]);
    // Nor by resuming a session that had no certificate.
    const first = connectTls({ ...place, ca: ca.cert, ALPNProtocols: ["keyward-openpgp/1"] }).resume();
    const [session] = await once(first, "session");
    first.destroy();

    expect(await echo({ session })).toBe("");
    expect(peers).toMatchObject([{ key: null, certificate: { subject: "CN=guest", pin: client.pin } }]);
  });
});

describe("a proof", () => {
  const binding = noise(32);
  const check = (params) => codeOf(far.keys.checkProof({ role: "server", binding, ...params }));

  test("holds for one role on one connection, and not for a key that is known to be revoked", async () => {
    const key = (await owner.keys.generate({ userId: "Short-lived" })).fingerprint;
    const { proof } = await owner.keys.prove({ key, role: "server", binding });

    expect([
      await check({ proof }),
      await check({ proof, role: "client" }),
      await check({ proof, binding: noise(32, 1) }),
      await check({ proof: proof.subarray(9) }),
    ]).toEqual(["succeeded", ...Array(3).fill("BAD_SIGNATURE")]);
    await owner.keys.revoke({ key, force: true });
    await far.keys.import(await owner.keys.export({ keys: [key] }));
    expect(await check({ proof })).toBe("KEY_UNUSABLE");
  });

  test.skipIf(lacks("gpg"))("is no signature on a document, and no such signature is a proof", async () => {
    const { proof } = await owner.keys.prove({ key: ada, role: "server", binding });
    const certificate = (await owner.keys.export({ keys: [ada] })).data;
    const signature = proof.subarray(0, proof.indexOf(certificate.subarray(0, 20)));
    const gpg = new Gpg(box);
    await gpg.run(["--import"], certificate);

    for (const data of [Buffer.alloc(0), binding]) {
      expect(await codeOf(owner.decode({ data, signature }))).toBe("BAD_SIGNATURE");
      expect((await gpg.try(["--verify", box.write("proof.sig", signature), "-"], data)).code).not.toBe(0);

      const document = await owner.encode({ data, detached: true, signers: [ada] });
      expect(await check({ proof: Buffer.concat([document.data, certificate]) })).toBe("BAD_SIGNATURE");
    }
  });
});
