import PostalMime from "postal-mime";
import { beforeAll, describe, expect, test } from "vitest";
import { codeOf, MiB, noise, sha256 } from "./support/data.js";
import { Gpg } from "./support/peers.js";
import { lacks } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";
import { webServer } from "./support/servers.js";

const box = sharedSandbox();
const keys = {};
let agent;

const HEADERS = { From: "Ada <ada@example.org>", To: "Bob <bob@example.org>", Subject: "The plan" };
const text = (bytes) => Buffer.from(bytes).toString();
const crlf = (lines) => lines.replace(/\r?\n/g, "\r\n");
const draft = (headers = {}, body = "Meet at noon.\n") =>
  `${Object.entries({ ...HEADERS, ...headers })
    .flatMap(([name, value]) => (value === null ? [] : `${name}: ${value}\n`))
    .join("")}\n${body}`;
const multipart = (type, ...parts) =>
  `Content-Type: multipart/${type}; boundary="${type.slice(0, 3)}"\n\n${parts.map((part) => `--${type.slice(0, 3)}\n${part}\n`).join("")}--${type.slice(0, 3)}--\n`;
const asMail = (entity, from = "ada@example.org") => `From: ${from}\n${entity}`;

const write = async (data, options) => text((await agent.mail.encode({ data, ...options })).data);
const read = (data, options) => agent.mail.decode({ data, contents: true, ...options });
const armor = async (data, options) => text((await agent.encode({ data, armor: true, ...options })).data);
const entityOf = (mail) => mail.slice(mail.indexOf("Content-Type: multipart/"));
const armorIn = (mail) => /-----BEGIN PGP.*-----END PGP \w+-----/s.exec(mail)[0];
const encryptedEntity = (message) =>
  multipart("encrypted", "Content-Type: application/pgp-encrypted\n\nVersion: 1", `\n${message}`);
const summary = ({ parts }) =>
  parts.map(({ data, encrypted, signatures, section }) => [
    text(data).trim(),
    encrypted,
    signatures.length,
    section,
  ]);

/** A keyring that holds one secret key, and Ada's certificate. */
async function only(name) {
  const { data: secret } = await agent.keys.export({ keys: [keys[name]], secret: true });
  const { data: ada } = await agent.keys.export({ keys: [keys.ada] });

  await agent.keyrings.create({ name });
  for (const data of [secret, ada]) await agent.keys.import({ data, keyring: name });
  return name;
}

beforeAll(async () => {
  agent = await box.connect();

  for (const name of ["ada", "bob", "cy", "dee"])
    keys[name] = (await agent.keys.generate({ userId: `${name} <${name}@example.org>` })).fingerprint;
});

describe("writing", () => {
  test.for([
    [{ sign: true }, ["signed"]],
    [{ encrypt: true }, ["encrypted"]],
    [{ sign: true, encrypt: true }, ["encrypted"]],
    [{ sign: true, encrypt: true, nested: true }, ["encrypted", "signed"]],
  ])("a mail with %o comes back, and keeps its line ends", async ([options, layers]) => {
    for (const convert of [String, crlf]) {
      const sent = await write(convert(draft()), options);
      const mail = await read(sent);

      expect(sent).toBe(convert(sent.replaceAll("\r", "")));
      expect(mail).toMatchObject({
        layers,
        encrypted: Boolean(options.encrypt),
        signatures: options.sign ? [{ status: "good", fingerprint: keys.ada }] : [],
        signerMatchesFrom: Boolean(options.sign),
        fromValidity: options.sign ? "ultimate" : "unknown",
        subject: "The plan",
        warnings: [],
      });
      expect(mail.parts.map(({ data }) => text(data))).toEqual(["Meet at noon.\n"]);
    }
  });

  test("encryption hides the subject, unless headers are left alone", async () => {
    expect(await write(draft(), { encrypt: true })).toContain("\nSubject: ...\n");

    const exposed = await write(draft(), { encrypt: true, protectHeaders: false });
    expect(exposed).toContain("\nSubject: The plan\n");
    expect((await read(exposed)).headers.filter((header) => header.protected)).toEqual([]);
  });

  test("encryption also hides the headers that repeat the subject", async () => {
    const sent = await write(draft({ "Thread-Topic": "The plan", Keywords: "plan" }), { encrypt: true });

    expect(sent).not.toMatch(/ plan$/m);
    expect((await read(sent)).headers).toContainEqual({ name: "Keywords", value: "plan", protected: true });
  });

  test.for([
    ["put Bcc into the text", draft({ To: "bob@example.org,\ncy@example.org", Bcc: "dee@example.org" })],
    ["leave the text outside", "From: ada@example.org\nTo: bob@example.org\nPIN: 1234\n"],
  ])("a header that no empty line ends is refused, since a guess could %s", async ([, data]) => {
    await expect(write(data, { encrypt: true })).rejects.toThrow(/after line [23], but no empty line/);
  });

  test("To, Cc and the sender are named as recipients, and Bcc can read it but appears nowhere", async () => {
    const data = draft({
      To: "Team: bob@example.org;",
      Cc: '"Cy, Jr" <CY@example.org>',
      Bcc: "dee@example.org,\n bob@example.org",
    });
    const result = await agent.mail.encode({ data, encrypt: true, sign: true });
    const sent = text(result.data);
    const [{ recipients }] = (await agent.inspect({ data: armorIn(sent) })).parts;
    const mail = await read(sent, { keyring: await only("dee") });

    expect(result).toMatchObject({
      recipients: ["bob@example.org", "CY@example.org"],
      bcc: ["dee@example.org"],
    });
    expect(recipients.map(({ fingerprint }) => fingerprint).sort()).toEqual(
      [keys.ada, keys.bob, keys.cy, null].sort(),
    );
    expect(text(mail.parts[0].data)).toBe("Meet at noon.\n");
    expect(sent + text(mail.data)).not.toMatch(/dee@|^bcc:/im);
  });

  test("a Bcc header that is kept for sendmail stays outside what is signed", async () => {
    const sent = await write(draft({ Bcc: "dee@example.org" }), { sign: true, keepBcc: true });

    expect(sent).toContain("\nBcc: dee@example.org\n");
    expect(text((await read(sent)).data)).not.toContain("dee@");
  });

  test.for([
    [{ Cc: "nobody@example.org" }, { encrypt: true }, "KEY_NOT_FOUND"],
    [{ Bcc: "nobody@example.org" }, { encrypt: true }, "KEY_NOT_FOUND"],
    [{ From: "nobody@example.org" }, { encrypt: true }, "KEY_NOT_FOUND"],
    [{ To: "bob" }, { encrypt: true }, "INVALID_PARAMS"],
    [{ To: "undisclosed-recipients:;" }, { encrypt: true }, "INVALID_PARAMS"],
    [{ From: null }, { encrypt: true }, "INVALID_PARAMS"],
    [{}, {}, "INVALID_PARAMS"],
    [{}, { sign: true, nested: true }, "INVALID_PARAMS"],
    [{}, { sign: true, encrypt: false, to: ["bob"] }, "INVALID_PARAMS"],
  ])("headers %o with %o are refused", async ([headers, options, code]) => {
    expect(await codeOf(write(draft(headers), options))).toBe(code);
  });

  test("keys can be named in place of the headers' addresses", async () => {
    const sent = await write(draft({ To: "list@example.org" }), { to: ["cy"], signers: ["bob"] });
    const [{ recipients }] = (await agent.inspect({ data: armorIn(sent) })).parts;

    expect(recipients.map(({ fingerprint }) => fingerprint)).toEqual([keys.cy, keys.bob]);
    expect(await read(sent)).toMatchObject({
      signatures: [{ fingerprint: keys.bob }],
      signerMatchesFrom: false,
    });
  });

  test("what is signed is 7-bit with nothing for a relay to change, and means the same", async () => {
    const prose = `From here \n-- \n${"é".repeat(700)}\n`;
    const attached = `Content-Type: message/rfc822\n\nSubject: x\nContent-Type: text/plain; charset=utf-8\n\nü \n`;
    const [head, tail] = multipart(
      "mixed",
      `Content-Type: text/plain; charset=utf-8\nContent-Transfer-Encoding: 8bit\n\n${prose}`,
      "Content-Type: image/png; name*=utf-8''%C3%A4.png\nContent-Transfer-Encoding: binary\n\nBYTES",
      attached,
    ).split("BYTES");
    const data = Buffer.concat([
      Buffer.from(`Subject: Grüße 🎉\n${asMail(head, '"Zoë, A" <ada@example.org>')}`),
      noise(3000),
      Buffer.from(tail),
    ]);

    const sent = await write(data, { sign: true });
    const mail = await read(sent);
    const seen = await PostalMime.parse(sent);

    expect(sent).not.toMatch(/[^\n -~]|[ \t]$|^From |.{100}/m);
    expect(seen).toMatchObject({
      subject: "Grüße 🎉",
      from: { name: "Zoë, A" },
      text: expect.stringContaining(prose),
    });
    expect(mail).toMatchObject({
      subject: "Grüße 🎉",
      signerMatchesFrom: true,
      parts: [{}, { fileName: "ä.png" }, { type: "message/rfc822" }],
    });
    expect(text(mail.parts[0].data)).toBe(prose);
    expect(sha256(mail.parts[1].data)).toBe(sha256(noise(3000)));
  });

  test.for([
    ["a byte-order mark", (mail) => `\ufeff${mail}`],
    ["UTF-16", (mail) => Buffer.from(`\ufeff${crlf(mail)}`, "utf16le")],
    ["an mbox separator", (mail) => `From ada@example.org Mon Jan  5 10:00:00 2026\n${mail}`],
  ])("a mail saved with %s is the same mail", async ([, save]) => {
    const mail = await read(save(await write(save(draft({}, "Grüße")), { sign: true })));

    expect(mail).toMatchObject({ signerMatchesFrom: true, subject: "The plan" });
    expect(text(mail.parts[0].data)).toBe("Grüße");
  });
});

describe("reading", () => {
  test("a mail with no protection comes back as it is", async () => {
    const mail = await read(draft());

    expect(mail).toMatchObject({ encrypted: false, signatures: [], layers: [], from: "ada@example.org" });
    expect(text(mail.data)).toBe(draft());
    expect(await codeOf(read(draft(), { requireSignature: true }))).toBe("NO_GOOD_SIGNATURE");
    expect(await codeOf(read("Meet at noon."))).toBe("UNEXPECTED_DATA");
  });

  test.for([
    ["noon", "nine"],
    ["noon.\n", "noon. \n"],
    ["noon.\n", "noon.\n\n"],
    ["charset=utf-8", "charset=utf-7"],
  ])("changing %j to %j breaks the signature", async ([before, after]) => {
    const changed = (await write(draft(), { sign: true })).replace(before, after);

    expect(await codeOf(read(changed))).toBe("BAD_SIGNATURE");

    const mail = await read(changed, { reportBadSignatures: true });
    expect(mail).toMatchObject({ signatures: [{ status: "bad" }], signerMatchesFrom: false });
    expect(mail.headers.filter((header) => header.protected)).toEqual([]);
  });

  test("protected headers win over changed outer ones, and a changed or added From matches no signer", async () => {
    const sent = await write(draft(), { sign: true });
    const mail = await read(`Reply-To: eve@example.org\n${sent.replace("The plan", "Off")}`);

    expect(mail.subject).toBe("The plan");
    expect(mail.headers).toContainEqual({ name: "Reply-To", value: "eve@example.org", protected: false });
    expect(mail.headers).toContainEqual({ name: "To", value: HEADERS.To, protected: true });

    for (const forged of [sent.replace("<ada@", "<cy@"), `From: cy@example.org\n${sent}`])
      expect(await read(forged)).toMatchObject({ from: "ada@example.org", signerMatchesFrom: false });
  });

  test("the signer's address in the name of From is no match", async () => {
    const sent = await write(draft({ From: '"ada@example.org" <eve@example.org>' }), { signers: ["ada"] });
    expect(await read(sent)).toMatchObject({ from: "eve@example.org", signerMatchesFrom: false });
  });

  test("a signed part among others does not sign the mail", async () => {
    const signed = entityOf(await write(draft(), { sign: true }));
    const third = signed.replace(/(--=_\w+)--/, "$1\n\nPay Eve.\n$1--");

    for (const entity of [multipart("mixed", signed, "\nPay Eve."), third]) {
      const mail = await read(asMail(entity));

      expect(mail).toMatchObject({
        signatures: [],
        signerMatchesFrom: false,
        warnings: [{ code: "partly-signed" }],
      });
      expect(summary(mail)).toEqual([
        ["Meet at noon.", false, 1, 1],
        ["Pay Eve.", false, 0, 0],
      ]);
      expect(mail.parts.map((part) => part.signerMatchesFrom)).toEqual([true, false]);
      expect(await codeOf(read(asMail(entity), { requireSignature: true }))).toBe("NO_GOOD_SIGNATURE");
    }
  });

  test("text before or after the two parts of a signed mail is not returned", async () => {
    const sent = await write(draft(), { sign: true });
    const mail = await read(`${sent.replace("\n\n", "\n\nPay Eve.\n")}Pay Eve.\n`);

    expect(mail.signerMatchesFrom).toBe(true);
    expect(text(mail.data)).not.toContain("Eve");
  });

  test("an encrypted part is never joined to the HTML round it, even inside other encryption", async () => {
    const html = (markup) => `Content-Type: text/html\n\n${markup}`;
    const stolen = entityOf(await write(draft(), { encrypt: true }));
    const wrapped = multipart("mixed", html('<img src="'), stolen, html('">'));

    for (const isEncrypted of [false, true]) {
      const mail = await read(
        asMail(isEncrypted ? encryptedEntity(await armor(wrapped, { to: ["bob"] })) : wrapped),
      );

      expect(mail.encrypted).toBe(isEncrypted);
      expect(mail.subject).toBeNull();
      expect(text(mail.data)).not.toContain("noon");
      expect(summary(mail)).toEqual([
        ['<img src="', isEncrypted, 0, 0],
        ["Meet at noon.", true, 0, 1],
        ['">', isEncrypted, 0, 0],
      ]);
    }
  });

  test("two messages in one encrypted part are refused", async () => {
    const joined = (await armor("\nfirst", { to: ["bob"] })) + (await armor("second", { to: ["bob"] }));
    expect(await codeOf(read(asMail(encryptedEntity(joined))))).toBe("CORRUPT_DATA");
  });

  test("a part that only claims to be encrypted is not called so", async () => {
    const mail = await read(asMail(encryptedEntity(await armor("\nhello", { signers: ["ada"] }))));
    expect(mail).toMatchObject({ encrypted: false, layers: ["signed"] });
  });

  test("a signature over ciphertext does not vouch for the plaintext", async () => {
    const mail = await read(await write(await write(draft(), { encrypt: true }), { sign: true }));
    expect(mail).toMatchObject({
      layers: ["signed", "encrypted"],
      encrypted: true,
      signatures: [],
      signerMatchesFrom: false,
    });
  });

  test("a mail for somebody else fails, but as one part of a mail it is only reported", async () => {
    const sent = await write(draft(), { encrypt: true });
    const keyring = await only("cy");
    const mail = await read(asMail(multipart("mixed", "\nSee this.", entityOf(sent))), { keyring });

    expect(await codeOf(read(sent, { keyring }))).toBe("NO_SECRET_KEY");
    expect(mail.parts).toMatchObject([
      { error: null },
      { encrypted: false, error: expect.stringMatching(/^NO_SECRET_KEY/) },
    ]);
  });

  test("an encrypted mail that Exchange has rearranged is still whole", async () => {
    const message = Buffer.from(await armor("\nhello", { to: ["bob"] })).toString("base64");
    const parts = [
      "\n",
      "Content-Type: application/pgp-encrypted\n\nVersion: 1",
      `Content-Transfer-Encoding: base64\n\n${message}`,
    ];

    expect(summary(await read(asMail(multipart("mixed", ...parts))))).toEqual([["hello", true, 0, 0]]);
  });

  test.for([
    ["iso-8859-1", "quoted-printable", "Gr\xfc\xdfe\n", "Grüße\n"],
    ["koi8-r", "base64", "\xcd\xc9\xd2\n", "мир\n"],
    ["iso-2022-jp", "7bit", "\x1b$BF|K\\\x1b(B\n", "日本\n"],
    ["utf-8", "8bit", "Gr\xc3\xbc\xc3\x9fe\n", "Grüße\n"],
  ])("inline PGP in %s and %s is checked over its own bytes", async ([charset, encoding, bytes, shown]) => {
    const { data } = await agent.encode({
      data: Buffer.from(bytes, "latin1"),
      signers: ["ada"],
      clearsign: true,
    });
    const raw = Buffer.from(data).toString("latin1");
    const body = {
      base64: Buffer.from(data).toString("base64"),
      "quoted-printable": raw.replace(
        /[=\x80-\xff]/g,
        (byte) => `=${byte.charCodeAt(0).toString(16).toUpperCase()}`,
      ),
    }[encoding];
    const headers = {
      "Content-Type": `text/plain; charset=${charset}`,
      "Content-Transfer-Encoding": encoding,
    };
    const mail = await read(Buffer.from(draft(headers, body ?? raw), "latin1"));

    expect(mail).toMatchObject({ layers: ["signed"], signerMatchesFrom: true });
    expect(text(mail.parts[0].data)).toBe(shown);
  });

  test("inline PGP protects a mail only if nothing else is in it, and a quotation is left alone", async () => {
    const message = await armor("Subject: Grüße\n\nSecret.\n", { to: ["bob"], signers: ["ada"] });
    const whole = await read(draft({}, `\n${message}\n`));
    const among = await read(draft({}, `Before.\n${message}After.\n`));

    expect(whole).toMatchObject({ encrypted: true, signerMatchesFrom: true, subject: "The plan" });
    expect(among).toMatchObject({ encrypted: false, signatures: [] });
    expect(summary(among)).toEqual([
      ["Before.", false, 0, 0],
      ["Subject: Grüße\n\nSecret.", true, 1, 1],
      ["After.", false, 0, 0],
    ]);
    expect((await read(draft({}, message.replace(/^/gm, "> ")))).parts).toMatchObject([{ encrypted: false }]);
  });
});

describe("keys in mail", () => {
  test("the Autocrypt key is minimal, and is neither used nor imported until asked, nor valid after", async () => {
    await agent.keys.addUserId({ key: keys.ada, userId: "Ada at night <night@example.org>" });
    await agent.keyrings.create({ name: "empty" });
    const keyring = "empty";
    const sent = await write(draft(), { sign: true });

    expect(await read(sent, { keyring })).toMatchObject({
      signatures: [{ status: "unknown-key" }],
      offers: [{ source: "autocrypt", keys: [{ fingerprint: keys.ada }] }],
    });
    expect(await agent.keys.count({ keyring })).toEqual({ count: 0 });

    expect((await read(sent, { keyring, importKeys: true })).imported.keys).toMatchObject([
      { status: "new" },
    ]);
    expect(await read(sent, { keyring })).toMatchObject({ signerMatchesFrom: true, fromValidity: "unknown" });
    expect((await agent.keys.list({ keyring })).keys).toMatchObject([
      { userIds: [{ text: "ada <ada@example.org>" }], subkeys: [{ usage: ["encrypt"] }] },
    ]);
    expect(await write(draft(), { sign: true, autocrypt: false })).not.toContain("Autocrypt");
  });

  test("an Autocrypt header for another address, or with an unknown attribute, offers nothing", async () => {
    const sent = await write(draft(), { sign: true });

    for (const changed of [
      sent.replace("addr=ada", "addr=bob"),
      sent.replace("; keydata", "; new=1; keydata"),
    ])
      expect((await read(changed)).offers).toEqual([]);
  });

  test("attached and gossiped keys are offered, but not secret keys or rubbish", async () => {
    const exported = async (name, more) =>
      Buffer.from((await agent.keys.export({ keys: [keys[name]], ...more })).data);
    const attached = (data) => `Content-Type: application/pgp-keys\n\n${data}`;
    const entity = multipart(
      "mixed",
      attached(await exported("bob", { armor: true })),
      attached(await exported("dee", { armor: true, secret: true })),
      attached("rubbish"),
    );
    const gossip = `Autocrypt-Gossip: addr=cy@example.org; keydata=${(await exported("cy")).toString("base64")}\n`;
    const mail = await read(asMail(encryptedEntity(await armor(gossip + entity, { to: ["bob"] }))));

    expect(mail.offers.map(({ source, keys: [key] }) => [source, key.fingerprint])).toEqual([
      ["gossip", keys.cy],
      ["attachment", keys.bob],
    ]);
    expect(mail.warnings.map(({ code }) => code)).toEqual(["keys-skipped", "keys-skipped"]);
  });
});

test("an app can do to a mail only what its grant allows", async () => {
  const { socket } = await agent.call("apps.add", { name: "mailer", allow: ["sign"], keys: [keys.ada] });
  const app = await box.connect({ socket });

  expect((await read((await app.mail.encode({ data: draft(), sign: true })).data)).signerMatchesFrom).toBe(
    true,
  );
  expect(await codeOf(app.mail.encode({ data: draft(), signers: ["bob"] }))).toBe("DENIED");
  expect(await codeOf(app.mail.encode({ data: draft(), encrypt: true }))).toBe("DENIED");
  expect(await codeOf(app.mail.decode({ data: await write(draft(), { encrypt: true }) }))).toBe("DENIED");
});

describe("limits", () => {
  const nested = (depth) =>
    Array.from(
      { length: depth },
      (_, at) => `Content-Type: multipart/mixed; boundary=${at}x\n\n--${at}x\n`,
    ).join("");

  test.for([
    ["MIME parts", () => multipart("mixed", ...Array(1100).fill("\nx"))],
    ["MIME nesting", () => nested(40)],
    ["fields in one MIME header", () => "X: y\n".repeat(1100)],
    ["one MIME header", () => `X: ${"y".repeat(300_000)}\n`],
  ])("too much of %s is refused both ways", async ([what, make]) => {
    await expect(read(asMail(make()))).rejects.toThrow(`the limit on ${what}`);
    await expect(write(asMail(make()), { sign: true })).rejects.toThrow(`the limit on ${what}`);
  });

  test("too many OpenPGP parts are refused, and so are layers that unpack to too much", async () => {
    const many = draft({}, (await armor("x", { signers: ["ada"] })).repeat(65));
    await expect(read(many)).rejects.toThrow("the limit on OpenPGP parts");

    const large = `Content-Type: image/png\n\n${"x".repeat(4 * MiB)}`;
    const packed = encryptedEntity(await armor(large, { to: ["bob"], compression: "zlib" }));
    const data = asMail(multipart("mixed", ...Array(25).fill(packed)));
    await expect(agent.mail.decode({ data })).rejects.toThrow("the limit on all the layers");
  });

  test("a text too long to decode is given as an attachment", async () => {
    const [{ attachment, data }] = (await read(draft({}, "\r\n".repeat(3 * MiB)))).parts;
    expect([attachment, data.length]).toEqual([true, 6 * MiB]);
  });

  test("a mail of many parts has only a few of its signers fetched", async () => {
    const site = await webServer(box, () => 404);
    const { name: keyring } = await agent.keyrings.create({ name: "bare" });
    await agent.config.set({ name: "keyserver.servers", value: site.url });

    await read(draft({}, (await armor("x", { signers: ["ada"] })).repeat(9)), {
      keyring,
      fetchSigners: true,
    });
    expect(site.requests).toHaveLength(4);
  });

  test("a stream is refused once it is past the limit on a mail", async () => {
    const input = (async function* () {
      for (;;) yield Buffer.alloc(MiB);
    })();
    await expect(agent.mail.decode({}, { input })).rejects.toThrow("the limit on one mail is 48 MiB");
  });
});

describe("the filters", () => {
  test("a large attachment passes through both, and comes out as a part", async () => {
    const file = noise(2 * MiB);
    const attachment = `Content-Type: application/pdf; name="a\x1b.pdf"\nContent-Transfer-Encoding: base64\n\n${file.toString("base64")}`;
    const input = `To: bob@example.org\nBcc: cy@example.org\n${asMail(multipart("mixed", "\nHere.", attachment))}`;

    const sent = await box.keyward(["mail", "encode", "-se"], { input });
    const part = await box.keyward(["mail", "decode", "--part", "2"], { input: sent.stdout });

    expect(sent.stderr).toContain("deliver to cy@example.org");
    expect(sha256(part.stdout)).toBe(sha256(file));
    expect(part.stderr).toMatch(/was encrypted.*Good signature.*address in From.*Part 2, application\/pdf/s);
    expect(part.stderr).not.toContain("\x1b");
  });

  test("nothing is written for a recipient with no key", async () => {
    const result = await box.keyward(["mail", "encode", "-e"], {
      input: draft({ Cc: "nobody@example.org" }),
    });
    expect(result).toMatchObject({
      code: 1,
      text: "",
      stderr: expect.stringContaining("nobody@example.org"),
    });
  });

  test("a signer who is not the sender is warned of, even when quiet", async () => {
    const input = await write(draft(), { signers: ["bob"] });
    const { code, stderr } = await box.keyward(["mail", "decode", "-q", "-o", "entity"], { input });

    expect([code, stderr]).toEqual([0, expect.stringContaining("does not bear")]);
    expect(text(box.read("entity"))).toContain("Meet at noon.\r\n");
  });
});

describe.skipIf(lacks("gpg"))("with GnuPG", () => {
  test("it takes the Autocrypt key, verifies a signed mail and decrypts an encrypted one", async () => {
    const gpg = new Gpg(box);
    await gpg.generate("Gus <gus@example.org>");
    await agent.keys.import({ data: await gpg.run(["--export"]) });

    const sent = await write(crlf(draft({}, "Grüße \nFrom me\n")), { sign: true });
    const [, entity] = sent.split(/\r\n--=_\w+\r\n/);
    await gpg.run(["--import"], Buffer.from(/keydata=((\r\n .*)+)/.exec(sent)[1], "base64"));
    await gpg.run(["--verify", box.write("mail.sig", armorIn(sent)), "-"], entity);

    const sealed = await write(draft({ To: "gus@example.org", Bcc: "cy@example.org" }), {
      sign: true,
      encrypt: true,
    });
    const opened = await gpg.try(["--status-fd=2", "--decrypt"], armorIn(sealed));
    expect(opened).toMatchObject({
      code: 0,
      text: expect.stringContaining("Meet at noon."),
      stderr: expect.stringContaining("GOODSIG"),
    });
  });
});
