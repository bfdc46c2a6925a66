import * as openpgp from "openpgp";
import { beforeAll, describe, expect, test } from "vitest";
import { bytes, codeOf, noise, packet } from "./support/data.js";
import { CREATED, Forger, subpacket, uint } from "./support/forge.js";
import { Gpg, sqop } from "./support/peers.js";
import { lacks } from "./support/process.js";
import { sandbox, sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
const NEXT_YEAR = Math.floor(Date.now() / 1000) + 365 * 86_400;
const JPEG = Buffer.concat([Buffer.from("ffd8ffe000104a464946", "hex"), noise(300)]);
let agent;

beforeAll(async () => {
  agent = await box.connect();
});

const generate = async (userId, more) => (await agent.keys.generate({ userId, ...more })).fingerprint;
const exported = async (key, more) => (await agent.keys.export({ keys: [key], ...more })).data;
const recipientsOf = async ({ data }) =>
  (await agent.inspect({ data })).parts[0].recipients.map(({ fingerprint }) => fingerprint);

describe.skipIf(lacks("gpg", "sqop"))("gpg confirms", () => {
  /** What a gpg that has never seen the key makes of it. An edit within the second is dated a little ahead. */
  async function seenByGpg(key, ...others) {
    const gpg = new Gpg(box);
    const later = ["--faked-system-time", String(Math.floor(Date.now() / 1000) + 600)];
    for (const one of [...others, key]) await gpg.run([...later, "--import"], await exported(one));

    const records = await gpg.list(...later, "--check-sigs", key);
    expect(records.filter(([type, check]) => (type === "sig" || type === "rev") && check !== "!")).toEqual(
      [],
    );
    return { gpg, later, of: (wanted) => records.filter(([type]) => type === wanted) };
  }

  test("an expiry that is set, narrowed to one subkey, and lifted", async () => {
    const key = await generate("Expiry");
    const { subkeys } = await agent.keys.setExpiry({ key, expires: NEXT_YEAR });
    await agent.keys.setExpiry({ key, expires: NEXT_YEAR - 1000, subkeys: [subkeys[0].keyId] });

    const { of } = await seenByGpg(key);
    expect([of("pub")[0][6], of("sub")[0][6]]).toEqual([String(NEXT_YEAR), String(NEXT_YEAR - 1000)]);

    expect(await agent.keys.setExpiry({ key })).toMatchObject({
      expires: null,
      subkeys: [{ expires: null }],
    });
    expect((await seenByGpg(key)).of("pub")[0][6]).toBe("");
  });

  test("user IDs that are added, made primary, revoked and removed", async () => {
    const key = await generate("First <1@example.org>", { expires: NEXT_YEAR });
    const names = ({ userIds }) => userIds.map(({ text }) => text.split(" ")[0]);

    for (const name of ["Second", "Third", "Fourth"])
      expect(names(await agent.keys.addUserId({ key, userId: `${name} Zoë` }))[0]).toBe("First");
    await agent.keys.setPrimaryUserId({ key, userId: "second" });
    await agent.keys.revokeUserId({ key, userId: "First" });
    const edited = await agent.keys.removeUserId({ key, userId: "Fourth" });

    const { of } = await seenByGpg(key);
    expect(of("uid").map((record) => [record[9].split(" ")[0], record[1] === "r"])).toEqual([
      ["Second", false],
      ["First", true],
      ["Third", false],
    ]);
    expect([names(edited), edited.expires, of("pub")[0][6]]).toEqual([
      ["Second", "Third", "First"],
      NEXT_YEAR,
      String(NEXT_YEAR),
    ]);
    expect(await codeOf(agent.keys.revokeUserId({ key, userId: "Zoë" }))).toBe("INVALID_PARAMS");
  });

  test.for(["ed25519", "rsa2048", "nistp256"])(
    "%s subkeys for each use, under the key's own passphrase",
    async (algorithm) => {
      const passphrase = "pw";
      const key = await generate(`Subkeys ${algorithm}`, { passphrase });
      await agent.unlock({ key, passphrase });
      expect(await codeOf(agent.keys.addSubkey({ key }))).toBe("PASSPHRASE_REQUIRED");

      for (const usage of ["sign", "authenticate", "encrypt"])
        await agent.keys.addSubkey({ key, usage, algorithm, passphrase });
      const { subkeys } = await agent.keys.setExpiry({ key, expires: NEXT_YEAR });
      await agent.keys.revokeSubkey({ key, subkey: subkeys[0].keyId, reason: "superseded" });

      const { gpg, later, of } = await seenByGpg(key);
      expect(of("sub").map((record) => `${record[11]}${record[1] === "r" ? " revoked" : ""}`)).toEqual([
        "e revoked",
        "s",
        "a",
        "e",
      ]);

      const { data } = await agent.encode({ data: "x", to: [key], signers: [key], passphrase });
      await gpg.run([...later, "--import"], await exported(key, { secret: true, passphrase }), passphrase);
      expect((await gpg.try([...later, "-d"], data, passphrase)).stderr).toMatch(
        new RegExp(`${subkeys[3].keyId}.*${subkeys[1].fingerprint}.*Good signature`, "s"),
      );
    },
  );

  test("a photo ID, and its revocation", async () => {
    const key = await generate("Photo");
    const [{ id }] = (await agent.keys.addPhoto({ key, data: JPEG })).photos;

    expect((await agent.keys.photo({ key })).data).toEqual(JPEG);
    expect(await codeOf(agent.keys.addPhoto({ key, data: "GIF89a" }))).toBe("INVALID_PARAMS");
    expect((await (await seenByGpg(key)).gpg.run(["-k", key])).toString()).toContain(
      `jpeg image of size ${JPEG.length}`,
    );

    await agent.keys.revokePhoto({ key, photo: id });
    expect((await seenByGpg(key)).of("uat")[0][1]).toBe("r");
    expect((await agent.keys.removePhoto({ key, photo: id })).photos).toEqual([]);
  });

  test("preferences, which senders then follow", async () => {
    const key = await generate("Preferences");
    const preferences = { ciphers: ["aes192", "camellia256"], hashes: ["sha384"], compression: ["none"] };
    expect((await agent.keys.setPreferences({ key, ...preferences })).preferences).toEqual({
      ...preferences,
      seipd2: false,
    });

    const { gpg, later } = await seenByGpg(key);
    const events = [];
    const onEvent = (event) => event.type === "cipher" && events.push(`${event.cipher} ${event.mode}`);
    await agent.decode({ data: await gpg.run([...later, "-er", key], "x") }, { onEvent });
    await agent.keys.setPreferences({ key, seipd2: true });
    await agent.encode({ data: "x", to: [key] }, { onEvent });

    expect(events).toEqual(["aes192 cfb-mdc", "aes256 ocb"]);
  });

  test("a new passphrase, for which the old one is needed and then useless", async () => {
    const key = await generate("Passphrase", { passphrase: "old" });
    await agent.unlock({ key, passphrase: "old" });
    expect(await codeOf(agent.keys.changePassphrase({ key, newPassphrase: "new" }))).toBe(
      "PASSPHRASE_REQUIRED",
    );

    await agent.keys.changePassphrase({ key, passphrase: "old", newPassphrase: "new" });
    expect(await codeOf(agent.encode({ data: "x", signers: [key], passphrase: "old" }))).toBe(
      "BAD_PASSPHRASE",
    );

    const { gpg } = await seenByGpg(key);
    await gpg.run(["--import", box.path("home", "secret-keys", `${key}.pgp`)], "", "new");
    expect(
      (await gpg.run(["-d"], (await agent.encode({ data: "x", to: [key] })).data, "new")).toString(),
    ).toBe("x");

    expect((await agent.keys.changePassphrase({ key, passphrase: "new", newPassphrase: "" })).protected).toBe(
      false,
    );
    await sqop(box, ["sign", box.write("open", await exported(key, { secret: true }))], "x");
  });

  test("a revocation by the owner, once it is confirmed", async () => {
    const key = await generate("Revoked");
    expect(await codeOf(agent.keys.revoke({ key }))).toBe("CONFIRMATION_REQUIRED");
    await agent.keys.revoke({ key, reason: "retired", comment: "moved on", force: true });

    expect((await seenByGpg(key)).of("pub")[0][1]).toBe("r");
    await expect(agent.encode({ data: "x", to: [key] })).rejects.toThrow("it was retired: moved on");
  });

  test("a revocation by a designated revoker, which nobody else can make", async () => {
    const [key, revoker] = [await generate("Employee"), await generate("Employer")];
    expect(await codeOf(agent.keys.revoke({ key, revoker, force: true }))).toBe("DENIED");

    await agent.keys.addRevoker({ key, revoker });
    expect(await agent.keys.revoke({ key, revoker, force: true })).toMatchObject({
      revoked: true,
      revokers: [revoker],
    });
    expect((await seenByGpg(key, revoker)).of("pub")[0][1]).toBe("r");
  });

  test("certifications with an expiry, a depth and a domain, and never sees a local one or its revocation", async () => {
    const [key, signer, local] = [
      await generate("Certified"),
      await generate("Certifier"),
      await generate("Local"),
    ];
    await agent.keys.certify({
      key,
      signer,
      expires: NEXT_YEAR,
      depth: 2,
      amount: 60,
      domains: ["example.org"],
    });
    await agent.keys.certify({ key, signer: local, local: true });
    await agent.keys.revokeCertification({ key, signer: local });

    const { of } = await seenByGpg(key, signer, local);
    const foreign = [...of("sig"), ...of("rev")].filter((record) => !key.endsWith(record[4]));
    expect(foreign.map((record) => [record[4], record[6], record[7], record[8]])).toEqual([
      [signer.slice(-16), String(NEXT_YEAR), "2 60", "<[^>]+[@.]example\\x5c.org>$"],
    ]);

    await agent.keys.revokeCertification({ key, signer });
    expect((await seenByGpg(key, signer)).of("rev")).toHaveLength(1);
    await agent.keys.removeCertification({ key, signer });
    expect((await agent.keys.certifications({ key })).certifications).toMatchObject([
      { local: true, status: "revoked" },
    ]);

    const holdsLocal = async (more) => (await exported(key, more)).includes(Buffer.from(local, "hex"));
    expect(await holdsLocal({ secret: true })).toBe(false);
    expect(await holdsLocal({ secret: true, local: true })).toBe(true);
  });
});

describe.skipIf(lacks("gpg"))("gpg's own edits", () => {
  const gpg = new Gpg(box);
  const listed = async (query) => (await agent.keys.list({ query })).keys[0];

  test("come in: a photo, a primary user ID, preferences, an expiry and a certification", async () => {
    const [key, signer] = [await gpg.generate("Edited"), await gpg.generate("Witness")];
    await gpg.run(["--quick-add-uid", key, "Renamed"]);
    await gpg.run(["--quick-set-primary-uid", key, "Renamed"]);
    await gpg.edit(key, [
      "addphoto",
      box.write("photo.jpg", JPEG),
      "setpref AES192 SHA384 Uncompressed",
      "y",
    ]);
    await gpg.run(["--quick-set-expire", key, "2100-01-01"]);
    await gpg.run(["-u", signer, "--quick-sign-key", key, "Renamed"]);
    await agent.keys.import({ data: await gpg.run(["--export", key, signer]) });

    expect(await listed(key)).toMatchObject({
      userIds: [{ text: "Renamed" }, {}],
      photos: [{ revoked: false }],
      preferences: { ciphers: ["aes192"] },
    });
    expect(new Date((await listed(key)).expires * 1000).getUTCFullYear()).toBeGreaterThan(2098);
    expect((await agent.keys.certifications({ key })).certifications).toMatchObject([
      { userId: "Renamed", status: "good", signer: { fingerprint: signer } },
    ]);
    expect((await agent.keys.list({ filter: { signerId: signer } })).keys).toMatchObject([
      { fingerprint: key },
    ]);
  });

  test("a designated revoker's revocation takes effect once the revoker's key is here", async () => {
    const [key, revoker] = [await gpg.generate("Staff"), await gpg.generate("Office")];
    await gpg.edit(key, ["addrevoker", revoker, "y"]);
    const revocation = await gpg.run(
      ["--no-batch", "--no-tty", "--command-fd=0", "-u", revoker, "--desig-revoke", key],
      "y\n1\n\ny\n",
    );

    await agent.keys.import({ data: await gpg.run(["--export", key]) });
    await agent.keys.import({ data: revocation });
    expect((await listed(key)).revoked).toBe(false);

    await agent.keys.import({ data: await gpg.run(["--export", revoker]) });
    expect((await agent.keys.list({ query: key, filter: { revoked: true } })).keys).toMatchObject([
      { revoked: true },
    ]);
  });
});

test("openpgp.js confirms edits to a v6 key", async () => {
  const key = await generate("Six", { version: 6 });
  await agent.keys.changePassphrase({ key, newPassphrase: "pw" });
  await agent.keys.addSubkey({ key, usage: "sign", algorithm: "ed448", passphrase: "pw" });
  await agent.keys.addUserId({ key, userId: "Seven", primary: true, passphrase: "pw" });
  await agent.keys.setExpiry({ key, expires: NEXT_YEAR });

  const date = new Date(Date.now() + 600_000);
  const privateKey = await openpgp.readPrivateKey({
    binaryKey: await exported(key, { secret: true, passphrase: "pw" }),
  });
  const opened = await openpgp.decryptKey({ privateKey, passphrase: "pw" });

  expect((await opened.getPrimaryUser(date)).user.userID.userID).toBe("Seven");
  expect((await opened.getSigningKey(undefined, date)).getAlgorithmInfo().algorithm).toBe("ed448");
  expect((await opened.getExpirationTime()).getTime()).toBe(NEXT_YEAR * 1000);
});

test("a disabled key is not encrypted to, and still decrypts", async () => {
  const key = await generate("Disabled");
  const { data } = await agent.encode({ data: "x", to: [key] });
  await agent.keys.disable({ key });

  expect([
    await codeOf(agent.encode({ data: "x", to: [key] })),
    await codeOf(agent.decode({ data })),
  ]).toEqual(["KEY_UNUSABLE", "succeeded"]);
  expect((await agent.keys.count({ filter: { disabled: true } })).count).toBe(1);
  expect((await agent.keys.enable({ key })).disabled).toBe(false);
});

test("removing a subkey's secret asks first, and takes it out of the key file", async () => {
  const { fingerprint: key, subkeys } = await agent.keys.generate({ userId: "Pruned" });
  const params = { key, subkey: subkeys[0].keyId };

  expect(await codeOf(agent.keys.removeSubkey(params))).toBe("CONFIRMATION_REQUIRED");
  await agent.keys.removeSubkey({ ...params, force: true });
  expect(
    (await openpgp.readPrivateKey({ binaryKey: box.read(`home/secret-keys/${key}.pgp`) })).subkeys,
  ).toEqual([]);
});

describe("an additional recipient", () => {
  test("is added, left out or insisted on by policy, and the sender is always told", async () => {
    const [key, recovery] = [await generate("Watched"), await generate("Recovery")];
    await agent.keys.addRecipient({ key, recipient: recovery, mandatory: true });
    const encode = (additionalRecipients) => agent.encode({ data: "x", to: [key], additionalRecipients });

    for (const [policy, recipients] of [
      [undefined, [key, recovery]],
      ["ignore", [key]],
    ]) {
      const result = await encode(policy);
      expect([await recipientsOf(result), result.warnings]).toMatchObject([
        recipients,
        [{ code: "additional-recipient" }],
      ]);
    }

    await agent.keys.delete({ keys: [recovery], force: true });
    expect((await encode("warn")).warnings[0].message).toContain("not here");
    await expect(encode("enforce")).rejects.toMatchObject({
      code: "KEY_NOT_FOUND",
      message: expect.stringContaining(recovery),
    });

    await agent.keys.removeRecipient({ key, recipient: recovery });
    expect((await encode("enforce")).warnings).toEqual([]);
  });

  test("is not honoured from the unhashed area, where anyone can put it", async () => {
    const [key, thief] = [await generate("Tapped"), await generate("Tapper")];
    const certificate = await openpgp.readKey({ binaryKey: await exported(key) });
    certificate.users[0].selfCertifications[0].unhashedSubpackets.push({
      type: 10,
      critical: false,
      body: Buffer.from(`8016${thief}`, "hex"),
    });

    expect((await agent.keys.import({ data: certificate.write() })).keys).toMatchObject([
      { status: "updated" },
    ]);
    expect(await recipientsOf(await agent.encode({ data: "x", to: [key] }))).toEqual([key]);
  });

  /** GnuPG 2.2.40 cannot make one, so this binds the subkey with openpgp.js, with the flags that later versions write. */
  test("may be one of GnuPG's additional decryption subkeys", async () => {
    const [key, holder] = [await generate("With ADSK"), await generate("Holder")];
    const owner = await openpgp.readPrivateKey({ binaryKey: await exported(key, { secret: true }) });
    const [subkey] = (await openpgp.readKey({ binaryKey: await exported(holder) })).subkeys;

    const binding = Object.assign(new openpgp.SignaturePacket(), {
      signatureType: 0x18,
      publicKeyAlgorithm: 22,
      hashAlgorithm: 8,
      keyFlags: Uint8Array.of(0, 4),
    });
    await binding.sign(
      owner.keyPacket,
      { key: owner.keyPacket, bind: subkey.keyPacket },
      new Date(),
      false,
      openpgp.config,
    );
    const packets = owner.toPublic().toPacketList();
    packets.push(subkey.keyPacket, binding);

    const sender = await sandbox().connect();
    await sender.keys.import({ data: packets.write() });
    const sealed = await sender.encode({ data: "x", to: [key] });
    await agent.keys.delete({ keys: [key], force: true });

    expect(sealed.warnings).toMatchObject([{ code: "additional-recipient" }]);
    expect((await agent.decode({ data: sealed.data })).sections[0].recipients).toMatchObject([
      { secret: false },
      { fingerprint: holder },
    ]);
  });
});

describe("a split key", () => {
  test("opens with any two of three shares, in the cache alone, and with nothing less", async () => {
    const [key, holder] = [await generate("Split", { passphrase: "pw" }), await generate("Share holder")];
    const holders = [{ to: holder }, { password: "one" }, { password: "two" }];
    const { shares } = await agent.keys.split({ key, passphrase: "pw", threshold: 2, holders });
    const given = shares.map((data, index) => ({ data, ...(index > 0 && holders[index]) }));

    const file = box.read(`home/secret-keys/${key}.pgp`);
    const sign = (more) => codeOf(agent.encode({ data: "x", signers: [key], ...more }));
    expect([await sign(), await sign({ passphrase: "pw" })]).toEqual([
      "PASSPHRASE_REQUIRED",
      "BAD_PASSPHRASE",
    ]);
    expect(await codeOf(agent.keys.join({ shares: [given[0], given[0]] }))).toBe("NOT_ENOUGH_SHARES");

    for (const pair of [
      [0, 1],
      [0, 2],
      [2, 1],
    ]) {
      await agent.keys.join({ shares: pair.map((index) => given[index]) });
      expect(await sign()).toBe("succeeded");
      await agent.lock();
      expect(await sign()).toBe("PASSPHRASE_REQUIRED");
    }
    expect(box.read(`home/secret-keys/${key}.pgp`)).toEqual(file);
    expect(box.read(`home/shares/${key}.asc`)).toEqual(Buffer.concat(shares));

    const said = Buffer.from((await agent.decode(given[0])).data);
    const opened = { data: Buffer.from(`\ufeff${said}`, "utf16le") };
    await agent.keys.changePassphrase({ key, shares: [opened, given[1]], newPassphrase: "again" });
    expect(await sign({ passphrase: "again" })).toBe("succeeded");
    await expect(agent.keys.join({ shares: given })).rejects.toThrow("protected anew");
  });

  test("is not made if its shares could never be joined", async () => {
    const key = await generate("Unsplit");
    const split = (threshold, holders) => codeOf(agent.keys.split({ key, threshold, holders }));

    expect(await split(2, [{ to: key }, { password: "pw" }])).toBe("INVALID_PARAMS");
    expect(await split(3, [{ password: "a" }, { password: "b" }])).toBe("INVALID_PARAMS");
    expect(await split(2, [{ password: "a" }, { password: "" }])).toBe("INVALID_PARAMS");
    expect(await codeOf(agent.encode({ data: "x", signers: [key] }))).toBe("succeeded");
  });
});

describe("edits that meet", () => {
  test("keep a v6 key's requests after a revoker is named", async () => {
    const [key, first, second] = [
      await generate("Layered", { version: 6 }),
      await generate("Copy one"),
      await generate("Copy two"),
    ];
    await agent.keys.addRecipient({ key, recipient: first });

    const requested = Math.floor(Date.now() / 1000);
    await expect.poll(() => Math.floor(Date.now() / 1000)).toBeGreaterThan(requested + 1);
    await agent.keys.addRevoker({ key, revoker: first });
    expect((await agent.keys.addRecipient({ key, recipient: second })).additionalRecipients).toMatchObject([
      { fingerprint: first },
      { fingerprint: second },
    ]);
  });

  test("leave a key's newest direct signature saying all, for programs that read no other", async () => {
    const [key, revoker] = [await generate("Direct", { version: 6 }), await generate("Direct's revoker")];
    expect((await agent.keys.addRevoker({ key, revoker })).revokers).toEqual([revoker]);

    const { directSignatures } = await openpgp.readKey({ binaryKey: await exported(key) });
    const [newest, before] = directSignatures.toSorted((left, right) => right.created - left.created);
    expect([...newest.keyFlags, newest.created > before.created]).toEqual([0x03, true]);
  });

  test("lift an expiry that a direct signature states on its own", async () => {
    const owner = new Forger();
    const sum = owner.scalar.reduce((total, byte) => total + byte, 0);
    const secret = packet(5, bytes(owner.body, 0, owner.scalar, uint(sum, 2)));
    const expiring = owner.onKey(0x1f, [subpacket(9, uint(NEXT_YEAR - CREATED, 4))]);
    await agent.keys.import({ data: bytes(secret, expiring, owner.userId("Lapsing")) });

    expect(await agent.keys.setExpiry({ key: owner.fingerprint })).toMatchObject({ expires: null });
  });

  test("never remove the last user ID between them", async () => {
    const key = await generate("Left");
    await agent.keys.addUserId({ key, userId: "Right" });

    expect(
      await Promise.all(["Left", "Right"].map((userId) => codeOf(agent.keys.removeUserId({ key, userId })))),
    ).toEqual(["succeeded", "INVALID_PARAMS"]);
  });

  test("never leave a new subkey under a passphrase that has been replaced", async () => {
    const key = await generate("Raced", { passphrase: "old" });
    const onPassphrase = async () => {
      await agent.keys.changePassphrase({ key, passphrase: "old", newPassphrase: "new" });
      return "new";
    };

    expect(await codeOf((await box.connect()).keys.addSubkey({ key }, { onPassphrase }))).toBe(
      "BAD_PASSPHRASE",
    );
  });
});
