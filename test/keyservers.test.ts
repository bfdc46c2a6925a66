import { createServer } from "node:net";
import * as openpgp from "openpgp";
import { beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { makeCertificate } from "./support/certificates.js";
import { codeOf, flipped } from "./support/data.js";
import { lacks } from "./support/process.js";
import { sandbox, sharedSandbox } from "./support/sandbox.js";
import { freePort, proxyServer, serve, webServer } from "./support/servers.js";

// The keyring "far" is where keys are made. Each test has an empty keyring of its own, as its connection's default.

const box = sharedSandbox();
const far = { keyring: "far" };
let owner, agent, events, ada, eve;

const make = async (userId) => (await owner.keys.generate({ ...far, userId })).fingerprint;
const copyOf = async (key, options) => (await owner.keys.export({ ...far, keys: [key], ...options })).data;
const held = async () => (await agent.keys.list()).keys;
const set = (name, value) => owner.config.set({ name: `keyserver.${name}`, value });
const get = (site, query = ada, more = {}) => agent.keyserver.get({ query, server: site?.url, ...more });
const giving = async (key, options) => webServer(box, () => copyOf(key), options);

beforeAll(async () => {
  owner = await box.connect();
  await owner.keyrings.create({ name: "far" });
  [ada, eve] = [await make("Ada <ada@example.test>"), await make("Eve <eve@example.test>")];
});

beforeEach(async () => {
  await Promise.all([
    set("servers", ""),
    set("locate", "servers"),
    set("retries", 0),
    set("timeoutSeconds", 60),
  ]);
  events = [];
  agent = await box.connect({ onEvent: (event) => events.push(event) });
  await agent.keyrings.use({ name: (await agent.keyrings.create({ name: "near", memory: true })).name });
});

describe("what a server sends", () => {
  test("is refused if it is another key, a page, or a damaged key", async () => {
    const genuine = await copyOf(ada);

    for (const body of [
      await copyOf(eve),
      "<html><h1>Sign in to this network</h1></html>",
      flipped(genuine, 20),
      genuine.subarray(0, 30),
    ]) {
      const site = await webServer(box, () => body);
      expect([await codeOf(get(site)), await codeOf(get(site, "ada@example.test"))]).toEqual([
        "BAD_REPLY",
        "BAD_REPLY",
      ]);
    }
    expect(await held()).toEqual([]);
  });

  test("loses the other keys in it, the other user IDs, and any secret", async () => {
    const bea = await make("Bea <bea@example.test>");
    await owner.keys.addUserId({ ...far, key: bea, userId: "Ada <ada@example.test>" });
    const site = await webServer(box, async () =>
      Buffer.concat([await copyOf(eve), await copyOf(bea, { secret: true })]),
    );

    const { keys } = await get(site, "BEA@example.test");
    expect(keys).toMatchObject([
      { fingerprint: bea, secret: false, notes: [expect.stringContaining("secret key")] },
    ]);
    expect(await held()).toMatchObject([
      { secret: false, userIds: [{ text: "Bea <bea@example.test>", validity: "unknown" }] },
    ]);
  });

  test("keeps only the signatures that known keys have really made, unless told otherwise", async () => {
    const [cal, known] = [await make("Cal <cal@example.test>"), await make("Known <known@example.test>")];
    for (const signer of [known, eve]) await owner.keys.certify({ ...far, key: cal, signer });
    await agent.keys.import({ data: await copyOf(known) });

    const key = await openpgp.readKey({ binaryKey: await copyOf(cal) });
    const genuine = key.users[0].otherCertifications.find(({ issuerKeyID }) =>
      known.endsWith(issuerKeyID.toHex().toUpperCase()),
    );
    const forged = new openpgp.SignaturePacket();
    forged.read(flipped(genuine.write(), -1));
    key.users[0].otherCertifications.push(forged);
    const site = await webServer(box, () => key.write());

    const count = async (signatures) => {
      await get(site, cal, { signatures });
      return (await openpgp.readKey({ binaryKey: (await agent.keys.export({ keys: [cal] })).data })).users[0]
        .otherCertifications.length;
    };
    expect([await count("none"), await count(undefined), await count("all")]).toEqual([0, 1, 3]);
  });

  test("is cut off when it does not end", async () => {
    const filler = Buffer.alloc(1 << 20, "A");
    const endless = await webServer(box, (_, response) => {
      response.on("drain", () => response.write(filler)).write(filler);
    });
    const boastful = await webServer(
      box,
      (_, response) => void response.writeHead(200, { "content-length": 2 ** 40 }).write("-"),
    );

    expect([await codeOf(get(endless)), await codeOf(get(boastful))]).toEqual([
      "LIMIT_EXCEEDED",
      "LIMIT_EXCEEDED",
    ]);
  });

  test("is shown by a search as text, and not imported", async () => {
    const index = [
      "info:1:3",
      `pub:${ada}:22:255:1600000000::`,
      "uid:Ad%C3%A1%3a %1b[2J <ada@example.test>:::",
      "pub:1234ABCD:1:::",
      "uid:Short",
      `pub:${eve}:1:3072::1600000000:r`,
      "uid:Eve <not.ada@example.test>",
    ];
    const site = await webServer(box, () => index.join("\r\n"));

    const { keys } = await agent.keyserver.search({ server: site.url, query: "a&b=c d+é" });
    expect(new URL(site.requests[0].url, "http://x").searchParams.get("search")).toBe("a&b=c d+é");
    expect(keys).toMatchObject([
      { fingerprint: ada, userIds: ["Adá: \x1b[2J <ada@example.test>"], algorithm: "eddsa", revoked: false },
      { fingerprint: eve, algorithm: "rsa", bits: 3072, revoked: true, expired: true },
    ]);
    expect(await agent.keyserver.search({ server: site.url, query: "ada", limit: 1 })).toMatchObject({
      keys: [{}],
      truncated: true,
    });

    const { text } = await box.keyward(["keyserver", "search", "ada@example.test", "--server", site.url]);
    expect(text).toContain("Adá: \\x1b[2J");
    expect(text).not.toContain(eve);
    expect(await held()).toEqual([]);
  });
});

describe("a server that fails", () => {
  test("is tried again after a reset, a 500 and a 429, as its state shows", async () => {
    const faults = [
      (request) => void request.socket.destroy(),
      () => 500,
      (_, response) => void response.writeHead(429, { "retry-after": "1" }).end(),
    ];
    const site = await webServer(box, (...args) => (faults.shift() ?? (() => copyOf(ada)))(...args));
    await set("retries", 3);

    expect((await get(site)).keys).toMatchObject([{ fingerprint: ada, status: "new" }]);
    expect(events.flatMap(({ error }) => error ?? [])).toEqual([
      "the connection was cut",
      "it answered 500",
      "it answered 429",
    ]);
    expect(events.flatMap(({ state }) => state ?? []).slice(-4)).toEqual([
      "backing-off",
      "connecting",
      "busy",
      "idle",
    ]);
  });

  test("is left alone for as long as its Retry-After says, and the next one is used", async () => {
    const later = new Date(Date.now() + 1_800_000).toUTCString();
    const tired = await webServer(
      box,
      (_, response) => void response.writeHead(503, { "retry-after": later }).end(),
    );
    const [empty, spare] = [await webServer(box, () => 404), await giving(ada)];
    await Promise.all([
      set("retries", 2),
      set("servers", `hkp://127.0.0.1:${await freePort()}, ${tired.url} ${empty.url} ${spare.url}`),
    ]);

    expect([(await get()).server, (await get()).server]).toEqual([spare.url, spare.url]);
    await expect(get(tired)).rejects.toThrow(/answered 503, and is not asked again for 1\d\d\d s/);
    expect(tired.requests).toHaveLength(1);
    expect((await box.keyward(["status"])).text).toMatch(
      new RegExp(`${tired.url}: backing off for \\d+ min`),
    );
  });

  test("by stalling holds up nothing else, has four requests at most, and can be cancelled", async () => {
    const stalled = await webServer(box, () => {});
    const cancel = new AbortController();
    const calls = Array.from({ length: 6 }, () =>
      codeOf(agent.keyserver.get({ query: ada, server: stalled.url }, cancel)),
    );
    const state = async () => (await owner.status()).keyservers.find(({ server }) => server === stalled.url);

    await expect.poll(state).toMatchObject({ state: "busy", running: 4, waiting: 2 });
    await expect.poll(() => stalled.requests.length).toBe(4);
    expect((await get(await giving(ada))).keys).toHaveLength(1);

    cancel.abort();
    expect(await Promise.all(calls)).toEqual(Array(6).fill("CANCELLED"));
    await expect.poll(() => stalled.requests.every(({ socket }) => socket.destroyed)).toBe(true);
    expect(await state()).toMatchObject({ state: "idle", running: 0, waiting: 0 });
  });

  test("by dribbling runs out of time", async () => {
    await set("timeoutSeconds", 1);
    await expect(get(await webServer(box, (_, response) => void response.write("-")))).rejects.toThrow(
      "did not finish answering in 1 s",
    );
  });

  test("by speaking another protocol is told apart", async () => {
    const port = await serve(
      box,
      createServer((socket) => socket.write("220 mail.example.test ready\r\n")),
    );
    const codes = ["hkp", "ldap", "hkps"].map((scheme) =>
      codeOf(get({ url: `${scheme}://127.0.0.1:${port}` })),
    );

    expect(await Promise.all(codes)).toEqual(["BAD_REPLY", "BAD_REPLY", "TLS_FAILED"]);
  });
});

describe("an LDAP server's reply", () => {
  const tlv = (tag, ...parts) => Buffer.concat([Buffer.of(tag, Buffer.concat(parts).length), ...parts]);
  const text = (value = "") => tlv(4, Buffer.from(value));
  const result = (code, tag = 0x65) => tlv(tag, tlv(0x0a, Buffer.of(code)), text(), text());
  const done = result(0);
  const entryOf = (dn, name, ...values) =>
    tlv(0x64, text(dn), tlv(0x30, tlv(0x30, text(name), tlv(0x31, ...values.map((value) => text(value))))));
  let heard;

  /** Each request is answered with the next of `replies`, each a list of messages. */
  async function scripted(...replies) {
    heard = [];
    const server = createServer((socket) =>
      socket.on("data", (request) => {
        heard.push(request);
        const id = request.subarray(request.indexOf(2, 2)).subarray(0, 3);
        socket.write(Buffer.concat(replies.shift().map((message) => tlv(0x30, id, ...[message].flat()))));
      }),
    );
    return `ldap://127.0.0.1:${await serve(box, server)}/ou=keys`;
  }

  test("is refused if a length or a tag inside it is wrong", async () => {
    for (const entry of [
      tlv(0x64, text(), Buffer.of(0x30, 0x7f)),
      tlv(0x64, text(), tlv(4, Buffer.of(0x30, 0x7f))),
    ])
      expect(await codeOf(get({ url: await scripted([entry]) }))).toBe("BAD_REPLY");
  });

  test("may deny or refer a naming context, and the next is looked at; no search has a time limit of its own", async () => {
    const server = await scripted(
      [entryOf("", "namingContexts", "o=denied", "o=referred", ""), done],
      [result(50)],
      [result(10)],
      [entryOf("cn=pgpServerInfo", "pgpBaseKeySpaceDN", "ou=keys"), done],
      [result(10)],
    );
    // These fields of a search, each zero: derefAliases, sizeLimit, timeLimit and typesOnly.
    const unlimited = Buffer.from("0a0100020100020100010100", "hex");

    await expect(agent.keyserver.search({ server, query: "ada" })).rejects.toThrow("to another server");
    expect(heard[3].includes(text("cn=pgpServerInfo"))).toBe(true);
    expect(heard.map((request) => request.includes(unlimited))).toEqual(Array(5).fill(true));
  });

  test("is an outage if it is a notice of disconnection", async () => {
    const notice = tlv(0x30, tlv(2, Buffer.of(0)), result(52, 0x78));
    const port = await serve(
      box,
      createServer((socket) => socket.on("data", () => socket.write(notice))),
    );

    await expect(get({ url: `ldap://127.0.0.1:${port}` })).rejects.toThrow("it ended the connection");
  });

  test("is read on past an empty page", async () => {
    const more = tlv(
      0xa0,
      tlv(0x30, text("1.2.840.113556.1.4.319"), tlv(4, tlv(0x30, tlv(2, Buffer.of(0)), text("cookie")))),
    );
    const entry = entryOf("cn=ada", "gpgFingerprint", ada);
    const server = await scripted([done], [[done, more]], [entry, done]);

    expect((await agent.keyserver.search({ server, query: "ada" })).keys).toMatchObject([
      { fingerprint: ada },
    ]);
  });
});

test("a key that is meant for one kind of server does not go to another because that is down", async () => {
  const open = await webServer(box, () => "added");
  await set("servers", `ldap://127.0.0.1:${await freePort()} ${open.url}`);

  expect(await codeOf(owner.keyserver.send({ ...far, key: ada }))).toBe("KEYSERVER_UNAVAILABLE");
  expect(open.requests).toEqual([]);
});

test("a connection is reused, over IPv6 as over IPv4", async () => {
  for (const host of ["127.0.0.1", "::1"]) {
    const site = await giving(ada, { host });

    for (let times = 0; times < 3; times++) await get(site);
    expect([site.requests.length, site.connections]).toEqual([3, 1]);
  }
});

test("a host that has both kinds of address is reached by whichever answers", async () => {
  const other = sandbox();
  const resolver = other.write(
    "resolver.cjs",
    `require("node:dns").lookup = (_host, _options, done) =>
      done(null, [{ address: "::1", family: 6 }, { address: "127.0.0.1", family: 4 }]);`,
  );
  const daemon = other.start(["daemon"], { env: { ...other.env, NODE_OPTIONS: `--require ${resolver}` } });
  await vi.waitUntil(() => daemon.errors().includes("is listening"), 30_000);
  const { keyserver } = await other.connect();

  for (const host of ["127.0.0.1", "::1"]) {
    const { port, requests } = await giving(ada, { host });

    await keyserver.get({ query: ada, server: `hkp://localhost:${port}` });
    expect(requests).toHaveLength(1);
  }
});

test("a URL with a password is refused without being quoted, and a name is not fetched", async () => {
  await expect(get({ url: "ldap://ada:hunter2@127.0.0.1" })).rejects.toSatisfy(
    ({ code, message }) => code === "INVALID_PARAMS" && !message.includes("hunter2"),
  );
  expect(await codeOf(set("servers", "ftp://127.0.0.1"))).toBe("INVALID_PARAMS");
  expect(await codeOf(get({ url: "hkp://127.0.0.1:1" }, "1234ABCD"))).toBe("INVALID_PARAMS");
});

test("a VKS server is asked by fingerprint, key ID and address, and mails only the addresses named", async () => {
  const status = { "ada@example.test": "unpublished" };
  const site = await webServer(
    box,
    ({ url, body }, response) => {
      if (url.includes("/by-")) return copyOf(ada, { armor: true });
      if (body.includes("addresses")) status["ada@example.test"] = "pending";
      if (site.isFull) return void response.writeHead(400).end('{"error": "No room\\u001b"}');
      return JSON.stringify({ key_fpr: ada, token: "t0ken", status });
    },
    { scheme: "vks+http" },
  );
  const send = (more) => owner.keyserver.send({ ...far, key: ada, server: site.url, ...more });

  for (const query of [ada.toLowerCase(), `0x${ada.slice(-16)}`, "ada@example.test"]) await get(site, query);
  expect(site.requests.splice(0).map(({ url }) => url)).toEqual([
    `/vks/v1/by-fingerprint/${ada}`,
    `/vks/v1/by-keyid/${ada.slice(-16)}`,
    "/vks/v1/by-email/ada%40example.test",
  ]);

  expect((await send()).addresses).toEqual([{ email: "ada@example.test", status: "unpublished" }]);
  expect((await send({ verify: ["Ada@example.test"] })).addresses).toEqual([
    { email: "ada@example.test", status: "pending" },
  ]);
  const bodies = site.requests.map(({ body }) => JSON.parse(body));
  expect(bodies[2]).toEqual({ token: "t0ken", addresses: ["ada@example.test"] });
  expect((await openpgp.readKey({ armoredKey: bodies[0].keytext })).isPrivate()).toBe(false);

  expect((await agent.keyserver.search({ server: site.url, query: "ada@example.test" })).keys).toMatchObject([
    { fingerprint: ada },
  ]);
  expect(await codeOf(agent.keyserver.search({ server: site.url, query: "Ada" }))).toBe("UNSUPPORTED");
  site.isFull = true;
  await expect(send()).rejects.toThrow('it answered 400: "No room\\x1b"');
});

describe.skipIf(lacks("openssl"))("TLS", () => {
  let ca, good;
  const configure = (site, options) => owner.keyserver.configure({ server: site.url, ...options });

  beforeAll(async () => {
    ca = await makeCertificate(box, "ca");
    good = await makeCertificate(box, "good", {
      issuer: ca,
      hosts: ["localhost", "openpgpkey.example.test", "direct.test"],
    });
  });

  test("needs a trusted root or the pinned key, and the right name", async () => {
    const site = await giving(ada, { tls: good });
    const misnamed = await giving(ada, {
      tls: await makeCertificate(box, "other", { issuer: ca, hosts: ["other.example"] }),
    });
    const outcome = async (where, options) => (await configure(where, options)) && codeOf(get(where));
    const caFile = ca.certificateFile;

    expect([
      await outcome(site, {}),
      await outcome(site, { pin: ca.pin }),
      await outcome(site, { caFile, pin: ca.pin }),
      await outcome(misnamed, { caFile }),
    ]).toEqual(Array(4).fill("TLS_FAILED"));
    expect([...site.requests, ...misnamed.requests]).toEqual([]);

    expect([await outcome(site, { caFile }), await outcome(site, { pin: good.pin })]).toEqual([
      "succeeded",
      "succeeded",
    ]);
    expect(events.findLast(({ type }) => type === "tls-peer")).toMatchObject({
      server: site.url,
      protocol: "TLSv1.3",
      subject: "CN=good",
      issuer: "CN=ca",
      pin: good.pin,
    });
    expect(await outcome(site, {})).toBe("TLS_FAILED");
  });

  test("trusts the system's roots, and no others whatever Node is told", async () => {
    const other = sandbox();
    const env = { ...other.env, SSL_CERT_FILE: ca.certificateFile, NODE_TLS_REJECT_UNAUTHORIZED: "0" };
    const fetch = async (tls) =>
      (await other.keyward(["keyserver", "get", ada, "--server", (await giving(ada, { tls })).url], { env }))
        .code;

    expect([await fetch(good), await fetch(await makeCertificate(box, "self"))]).toEqual([0, 1]);
  });

  test("shows a client certificate", async () => {
    const { certificateFile, keyFile } = await makeCertificate(box, "client", { issuer: ca });
    const site = await giving(ada, { tls: { ...good, ca: ca.cert, requestCert: true } });

    await configure(site, { caFile: ca.certificateFile, certificateFile, keyFile });
    await get(site);
    expect(site.requests[0].socket.getPeerCertificate().subject.CN).toBe("client");

    await configure(site, { caFile: ca.certificateFile });
    expect(await codeOf(get(site))).not.toBe("succeeded");
    expect(site.requests).toHaveLength(1);
  });

  test("never gives way to plain text, by a redirect or down the list", async () => {
    const [plain, secure] = [await giving(ada), await giving(ada, { tls: good })];
    const site = await webServer(
      box,
      (_, response) => void response.writeHead(302, { location: site.next }).end(),
      { tls: good },
    );
    await configure(site, { caFile: ca.certificateFile });

    site.next = `https://localhost:${secure.port}/moved`;
    expect(await codeOf(get(site))).toBe("succeeded");
    site.next = "/again";
    expect(await codeOf(get(site))).toBe("BAD_REPLY");
    site.next = `http://127.0.0.1:${plain.port}/`;
    expect(await codeOf(get(site))).toBe("TLS_FAILED");

    await set("servers", `${secure.url} ${plain.url}`);
    expect(await codeOf(get())).toBe("TLS_FAILED");
    expect(plain.requests).toEqual([]);
  });

  test("locate uses WKD's advanced method, the direct one where there is no subdomain, then the servers; all by HTTPS_PROXY", async () => {
    const [joe, net] = [await make("Joe <Joe.Doe@Example.TEST>"), await make("Joe <joe.doe@direct.test>")];
    // The hash of joe.doe that the specification gives.
    const file = "hu/iy9q119eutrkn8s1mk4r39qejnbu3n5q?l=Joe.Doe";
    const keys = {
      [`openpgpkey.example.test/.well-known/openpgpkey/example.test/${file}`]: joe,
      [`direct.test/.well-known/openpgpkey/${file}`]: net,
    };
    const site = await webServer(
      box,
      ({ headers, url }) => (keys[headers.host + url] ? copyOf(keys[headers.host + url]) : 404),
      { tls: good },
    );
    const proxy = await proxyServer(box, {
      "openpgpkey.example.test:443": site.port,
      "direct.test:443": site.port,
    });
    const server = await giving(ada, { tls: good });

    for (const url of ["wkd://example.test", "wkd://direct.test", server.url])
      await configure({ url }, { caFile: ca.certificateFile });
    await Promise.all([set("servers", server.url), set("locate", "wkd servers")]);
    const env = { ...box.env, HTTPS_PROXY: proxy.url.replace("//", "//me:p%40ss@"), NO_PROXY: "127.0.0.1" };
    const locate = (email) => box.json(["keyserver", "locate", email, "--keyring", "far"], { env });

    expect(await locate("Joe.Doe@Example.TEST")).toMatchObject({
      server: "wkd://example.test",
      keys: [{ fingerprint: joe }],
    });
    expect(await locate("Joe.Doe@direct.test")).toMatchObject({
      server: "wkd://direct.test",
      keys: [{ fingerprint: net }],
    });
    expect(await locate("ada@example.test")).toMatchObject({
      server: server.url,
      keys: [{ fingerprint: ada }],
    });
    expect(proxy.asked.map(({ url }) => url)).toEqual([
      "openpgpkey.example.test:443",
      "openpgpkey.direct.test:443",
      "direct.test:443",
    ]);
    await set("servers", (await giving(await make("Plain <plain@plain.test>"))).url);
    expect((await locate("plain@plain.test")).server).toMatch(/^hkp:/);
    expect(proxy.asked[0].headers["proxy-authorization"]).toBe(`Basic ${btoa("me:p@ss")}`);
  });
});

describe("refreshing", () => {
  /** As keys.openpgp.org serves a key whose addresses are not verified. */
  async function withoutUserIds(fingerprint) {
    const key = await openpgp.readKey({ binaryKey: await copyOf(fingerprint) });
    key.users = [];
    return key.write();
  }

  test("brings revocations and subkeys with no user IDs, and reports revocations first", async () => {
    const [grown, lost, same, absent] = [
      await make("A grown"),
      await make("B lost"),
      await make("C same"),
      await make("D absent"),
    ];
    for (const key of [grown, lost, same, absent]) await agent.keys.import({ data: await copyOf(key) });
    await owner.keys.addSubkey({ ...far, key: grown, usage: "sign" });
    await owner.keys.revoke({ ...far, key: lost, reason: "compromised", force: true });
    const site = await webServer(box, ({ url }) =>
      url.includes(absent) ? 404 : withoutUserIds(url.slice(-40)),
    );

    expect(await agent.keyserver.refresh({ server: site.url })).toMatchObject({
      changed: [
        {
          fingerprint: lost,
          userId: "B lost",
          revoked: true,
          changes: ["the key was revoked: it was compromised"],
        },
        { fingerprint: grown, revoked: false, changes: [expect.stringMatching(/^new subkey/)] },
      ],
      unchanged: 1,
      missing: [{ fingerprint: absent }],
      failed: [],
    });
    expect(events.filter(({ type }) => type === "refresh").at(-1)).toMatchObject({ done: 4, total: 4 });
    expect((await held()).map(({ revoked, subkeys }) => [revoked, subkeys.length]).slice(0, 2)).toEqual([
      [false, 2],
      [true, 1],
    ]);
    expect(await codeOf(agent.keyserver.refresh({ server: `hkp://127.0.0.1:${await freePort()}` }))).toBe(
      "KEYSERVER_UNAVAILABLE",
    );
  });

  test("on a schedule, and fetching a signer, happen only once they are turned on", async () => {
    const signer = await make("Signer");
    const site = await giving(signer);
    const { data } = await owner.encode({ ...far, data: "signed", signers: [signer] });
    await set("servers", site.url);

    expect((await owner.decode({ data })).signatures).toMatchObject([{ status: "unknown-key" }]);
    expect(site.requests).toEqual([]);
    await box.keyward(["config", "set", "keyserver.fetchSigners", "yes"]);
    expect((await owner.decode({ data })).signatures).toMatchObject([
      { status: "good", validity: "unknown" },
    ]);
    await set("fetchSigners", false);

    await owner.keys.revoke({ ...far, key: signer, force: true });
    await set("refreshHours", 24);
    await expect.poll(async () => (await owner.keys.list()).keys[0].revoked).toBe(true);
    await set("refreshHours", 0);
  });
});
