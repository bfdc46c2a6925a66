import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { makeCertificate } from "./support/certificates.js";
import { bytes, codeOf } from "./support/data.js";
import { Forger } from "./support/forge.js";
import { Gpg } from "./support/peers.js";
import { isAlive, lacks, start, succeed } from "./support/process.js";
import { KEYWARD_FUNCTION, ROOT, sharedSandbox } from "./support/sandbox.js";
import { freePort, serve, untilListening } from "./support/servers.js";

function networkedGpg(box) {
  const gpg = new Gpg(box);
  box.write(`${gpg.home.slice(box.folder.length)}/dirmngr.conf`, "standard-resolver\nno-use-tor\n");
  return gpg;
}

describe.skipIf(lacks("sks", "gpg", "dirmngr"))("an SKS server", () => {
  const box = sharedSandbox();

  test("passes keys from keyward to gpg, and back", async () => {
    // Debian's build has its paths fixed, so it is given empty folders there that only it sees.
    const port = await freePort();
    const script = `for folder in /etc/sks /var/lib/sks /run; do mount -t tmpfs none $folder; done; mkdir /run/sks
      /usr/sbin/sks build -stdoutlog
      exec /usr/sbin/sks db -stdoutlog -disable_mailsync -hkp_address 127.0.0.1 -hkp_port ${port}`;
    const { child } = start("unshare", ["--map-root-user", "--mount", "sh", "-ec", script]);
    box.onClose(() => child.kill("SIGKILL"));
    await untilListening(port);

    const [server, gpg, agent] = [`hkp://127.0.0.1:${port}`, networkedGpg(box), await box.connect()];
    const ada = (await agent.keys.generate({ userId: "Ada Lovelace <ada@example.org>" })).fingerprint;
    const bea = await gpg.generate("Béa Gnu <bea@example.org>");

    expect((await box.keyward(["keyserver", "send", "ada@example.org", "--server", server])).text).toContain(
      "sent",
    );
    await gpg.run(["--keyserver", server, "--recv-keys", ada]);
    expect((await gpg.run(["--list-keys", ada])).toString()).toContain("Ada Lovelace");

    await gpg.run(["--keyserver", server, "--send-keys", bea]);
    expect((await box.json(["keyserver", "search", "gnu", "--server", server])).keys).toMatchObject([
      { fingerprint: bea, userIds: ["Béa Gnu <bea@example.org>"] },
    ]);
    expect((await agent.keys.count()).count).toBe(1);
    expect((await box.json(["keyserver", "get", "bea@example.org", "--server", server])).keys).toMatchObject([
      { fingerprint: bea, status: "new" },
    ]);

    expect((await agent.keyserver.search({ server, query: "nobody" })).keys).toEqual([]);
    expect(await codeOf(agent.keyserver.get({ server, query: "A".repeat(40) }))).toBe("KEY_NOT_FOUND");
    const v6 = await agent.keys.generate({ userId: "Six", version: 6 });
    await agent.config.set({ name: "keyserver.retries", value: 0 });
    await expect(agent.keyserver.send({ server, key: v6.fingerprint })).rejects.toThrow("answered 500");
  });
});

describe.skipIf(lacks("slapd", "ldapadd", "openssl", "gpg", "dirmngr"))(
  "OpenLDAP, set up by docs/ldap.md",
  () => {
    const [box, userBox] = [sharedSandbox(), sharedSandbox()];
    const ADMIN = "cn=admin,dc=example,dc=org";
    let admin, user, FIRST, SECOND, PLAIN, caFile, ada;

    const page = readFileSync(join(ROOT, "docs/ldap.md"), "utf8");
    const step = (name) => new RegExp(`<!-- step: ${name} -->\n\`\`\`sh\n(.*?)\`\`\``, "s").exec(page)[1];
    const follow = (where, folder, steps, more) =>
      succeed("bash", ["-ec", [KEYWARD_FUNCTION, ...steps.map(step)].join("\n")], {
        cwd: box.path(folder),
        env: { ...where.env, PATH: `${process.env.PATH}:/usr/sbin`, FIRST, SECOND, ...more },
      });
    const ldapadd = (input) =>
      succeed("ldapadd", ["-x", "-H", PLAIN, "-D", ADMIN, "-w", "s3cret"], { input });
    const pidOf = (folder) => Number(box.read(`${folder}/slapd.pid`));
    const make = async (userId, more, by = admin) =>
      (await by.keys.generate({ userId, ...more })).fingerprint;
    const found = async (params, by = user) =>
      (await by.keyserver.search({ server: FIRST, ...params })).keys
        .map(({ fingerprint }) => fingerprint)
        .sort();

    beforeAll(async () => {
      const ca = await makeCertificate(box, "ca");
      const tls = await makeCertificate(box, "server", { issuer: ca });
      const ports = [await freePort(), await freePort(), await freePort()];
      [FIRST, SECOND, PLAIN] = ports.map(
        (port, index) => `${index < 2 ? "ldaps" : "ldap"}://127.0.0.1:${port}`,
      );
      caFile = ca.certificateFile;

      for (const folder of ["first", "second"]) {
        box.mkdir(folder);
        for (const [name, content] of Object.entries({
          "ca.pem": ca.cert,
          "server.pem": tls.cert,
          "server.key": tls.key,
          "admin.password": "s3cret",
        }))
          box.write(`${folder}/${name}`, content);
        copyFileSync(join(ROOT, "docs/ldap/schema.ldif"), box.path(folder, "schema.ldif"));
        box.onClose(
          () => existsSync(box.path(folder, "slapd.pid")) && process.kill(pidOf(folder), "SIGKILL"),
        );

        await follow(box, folder, ["configure", folder], {
          LISTEN: folder === "first" ? `${FIRST} ${PLAIN}` : SECOND,
        });
      }
      await Promise.all(ports.map(untilListening));
      await Promise.all([
        follow(box, "first", ["client", "administrator"]),
        follow(userBox, "first", ["client"]),
      ]);

      [admin, user] = [await box.connect(), await userBox.connect()];
      ada = await make("Ada (maths) <Ada@example.org>");
      await admin.keyserver.send({ key: ada });
    });

    test("passes keys from keyward to gpg, and back", async () => {
      const gpg = networkedGpg(box);
      await gpg.run(["--keyserver", PLAIN, "--recv-keys", ada]);
      expect((await gpg.run(["--list-keys", ada])).toString()).toContain("Ada (maths)");
      expect(
        (await gpg.try(["--keyserver", PLAIN, "--with-colons", "--search-keys", "<ada@example.org>"])).text,
      ).toContain(ada);

      const bea = await gpg.generate("Béa <bea@example.net>");
      await gpg.run([
        "--keyserver",
        `${PLAIN}/????bindname=${encodeURIComponent(ADMIN)},password=s3cret`,
        "--send-keys",
        bea,
      ]);
      expect((await user.keyserver.search({ query: "béa" })).keys).toMatchObject([
        { fingerprint: bea, userIds: ["Béa <bea@example.net>"] },
      ]);
      expect((await userBox.json(["keyserver", "get", "bea@example.net"])).keys).toMatchObject([
        { fingerprint: bea, status: "new" },
      ]);
    });

    test("answers the keyring's filters as the keyring does, and takes no text for syntax", async () => {
      const soon = Math.floor(Date.now() / 1000) + 86_400;
      const odd = await make("*)(x=\\ (Ada) <odd@filters.example>", { expires: soon });
      const [gone, bare] = [
        await make("Gone <gone@filters.example>", { algorithm: "nistp384" }),
        await make("bare@filters.example"),
      ];
      await admin.keys.certify({ key: odd, signer: ada });
      const { subkeys } = await admin.keys
        .revoke({ key: gone, force: true })
        .then(() => admin.keys.list({ query: gone }))
        .then(({ keys }) => keys[0]);
      for (const key of [odd, gone, bare]) await admin.keyserver.send({ key });

      const filters = [
        ...[
          { userId: { contains: "*)(x=\\" } },
          { userId: { contains: "*" } },
          { name: { is: "gone" } },
          { name: { contains: "filters" } },
        ],
        ...[
          { email: { is: "BARE@filters.example" } },
          { email: { contains: "odd" } },
          { revoked: true },
          { not: { revoked: true } },
        ],
        ...[
          { algorithm: "nistp384" },
          { bits: { min: 300 } },
          { expires: { max: soon } },
          { expires: { min: soon + 1 } },
          { expired: false },
        ],
        ...[
          { created: { max: 1000 } },
          { signerId: ada },
          { subkeyId: subkeys[0].fingerprint },
          { subkeyId: subkeys[0].keyId },
        ],
        ...[{ or: [{ fingerprint: odd }, { keyId: gone.slice(-16) }] }, { or: [] }],
      ];
      for (const part of filters) {
        const filter = { and: [{ email: { contains: "filters.example" } }, part] };
        const local = (await admin.keys.list({ filter })).keys.map(({ fingerprint }) => fingerprint);
        expect(await found({ filter }), JSON.stringify(part)).toEqual(local.sort());
      }
      expect(await codeOf(found({ filter: { ownerTrust: "full" } }))).toBe("INVALID_PARAMS");
    });

    test("is read a page at a time, past its limit on one reply", async () => {
      const ids = Array.from({ length: 520 }, (_, index) => String(index).padStart(16, "0"));
      await ldapadd(
        ids
          .map(
            (id) =>
              `dn: pgpCertID=${id},ou=PGP Keys,dc=example,dc=org\nobjectClass: pgpKeyInfo\npgpKey: none\npgpUserID: crowd ${id}\n`,
          )
          .join("\n"),
      );

      const [all, some] = [
        await user.keyserver.search({ query: "crowd" }),
        await user.keyserver.search({ query: "crowd", limit: 150 }),
      ];
      expect([all.keys.length, all.truncated, some.keys.length, some.truncated]).toEqual([
        520,
        false,
        150,
        true,
      ]);
    });

    test("holds a user's key pending until it is approved; then it can be disabled and deleted", async () => {
      box.write("first/ada.password", "pässword");
      await follow(box, "first", ["account"]);
      const cal = await make("Cal <cal@example.org>", {}, user);
      const server = PLAIN.replace("ldap:", "ldap+starttls:");
      expect(await codeOf(user.keyserver.send({ key: cal }))).toBe("KEYSERVER_REFUSED");
      expect(await codeOf(user.keyserver.send({ key: cal, server }))).toBe("TLS_FAILED");

      await user.keyserver.configure({ server, caFile, bindDn: "cn=ada,dc=example,dc=org" });
      const send = (password) => user.keyserver.send({ key: cal, server }, { onPassword: () => password });
      expect([await codeOf(send("")), await codeOf(send("wrong"))]).toEqual([
        "INVALID_PARAMS",
        "BAD_PASSPHRASE",
      ]);
      expect(await send("pässword")).toMatchObject({ pending: true });
      expect([await found({ query: "cal" }), await found({ pending: true })]).toEqual([[], [cal]]);

      const whole = `${PLAIN}/dc=example,dc=org`;
      expect([
        await found({ server: whole, query: "cal" }),
        await found({ server: whole, query: ada }),
      ]).toEqual([[], [ada]]);
      expect(await codeOf(user.keyserver.approve({ key: cal, server }))).toBe("KEYSERVER_REFUSED");

      await box.json(["keyserver", "approve", cal]);
      expect([await found({ query: "cal" }), await found({ pending: true })]).toEqual([[cal], []]);

      await box.json(["keyserver", "disable", cal]);
      expect([await found({ query: "cal" }), await found({ filter: { disabled: true } })]).toEqual([
        [],
        [cal],
      ]);
      expect(await codeOf(admin.keyserver.get({ query: "cal@example.org", server: FIRST }))).toBe(
        "KEY_NOT_FOUND",
      );
      await admin.keyserver.disable({ key: cal, disabled: false });
      expect(await found({ query: "cal" })).toEqual([cal]);

      await box.json(["keyserver", "delete", cal]);
      expect(await found({ query: cal })).toEqual([]);
    });

    test("keeps a revocation when an older copy is sent", async () => {
      const key = await make("Dee <dee@example.org>");
      await admin.keyrings.create({ name: "old", memory: true });
      await admin.keys.import({ keyring: "old", data: (await admin.keys.export({ keys: [key] })).data });
      await admin.keys.revoke({ key, force: true });

      for (const keyring of ["default", "old"]) await admin.keyserver.send({ keyring, key });
      await user.keyserver.get({ query: key });
      expect((await user.keys.list({ query: key })).keys).toMatchObject([{ revoked: true }]);
    });

    test("loses nothing when several copies of a key are sent at once, whether or not it has the key", async () => {
      const [owner, keyrings] = [new Forger(), ["a", "b", "c"]];
      const key = owner.fingerprint;
      for (const name of keyrings) await admin.keyrings.create({ name, memory: true });

      for (const round of [1, 2]) {
        for (const keyring of keyrings)
          await admin.keys.import({
            keyring,
            data: bytes(owner.certificate(), owner.userId(keyring + round)),
          });
        await Promise.all(keyrings.map((keyring) => admin.keyserver.send({ keyring, key })));

        await user.keyserver.get({ query: key, server: FIRST });
        expect((await user.keys.list({ query: key })).keys[0].userIds).toHaveLength(3 * round);
      }
    });

    test("keeps an entry that has a key's ID and holds something else", async () => {
      const key = await make("Squatted");
      await ldapadd(
        `dn: pgpCertID=${key.slice(-16)},ou=PGP Keys,dc=example,dc=org\nobjectClass: pgpKeyInfo\npgpKey: none\ngpgFingerprint: 00\n`,
      );

      await expect(admin.keyserver.send({ key })).rejects.toThrow("not for this client to replace");
    });

    test("shares groups, and asks before changing one", async () => {
      const [inner, absent] = ["R&D, «east» + #1", "A".repeat(40)];
      await admin.groups.create({ name: inner, members: [ada] });
      await admin.groups.create({ name: "team", description: "Everyone", members: [inner, absent] });
      await box.json(["keyserver", "send-group", "team"]);

      expect(await codeOf(user.keyserver.getGroup({ name: "team" }))).toBe("CONFIRMATION_REQUIRED");
      expect(await userBox.json(["keyserver", "get-group", "team", "--force"])).toMatchObject({
        missing: [absent],
      });
      expect(await user.groups.list()).toEqual(await admin.groups.list());
      expect((await user.groups.resolve({ name: "team" })).keys).toMatchObject([{ fingerprint: ada }]);

      await admin.groups.update({ name: inner, remove: [ada] });
      await admin.keyserver.sendGroup({ name: inner });
      expect(await codeOf(user.keyserver.getGroup({ name: "team" }))).toBe("CONFIRMATION_REQUIRED");
      await user.keyserver.getGroup({ name: "team", force: true });
      expect((await user.groups.resolve({ name: "team" })).keys).toEqual([]);
      expect(await codeOf(user.keyserver.getGroup({ name: "nobody" }))).toBe("GROUP_NOT_FOUND");
    });

    test("is not logged in to when it refuses StartTLS", async () => {
      const heard = [];
      const refusing = createServer((socket) =>
        socket.on("data", (request) => {
          heard.push(request.toString("latin1"));
          socket.write(Buffer.from([0x30, 12, 2, 1, request[4], 0x78, 7, 0x0a, 1, 2, 4, 0, 4, 0]));
        }),
      );
      const server = `ldap+starttls://127.0.0.1:${await serve(box, refusing)}`;
      await user.keyserver.configure({ server, bindDn: ADMIN });

      expect(await codeOf(user.keyserver.search({ server, query: "ada", password: "s3cret" }))).toBe(
        "TLS_FAILED",
      );
      expect(heard).toEqual([expect.not.stringContaining("s3cret")]);
    });

    test("is served by the second server when the first is down", async () => {
      await expect
        .poll(() => found({ server: SECOND, query: "ada@example.org" }).catch(() => []))
        .toEqual([ada]);
      const pid = pidOf("first");
      process.kill(pid);
      await expect.poll(() => isAlive(pid)).toBe(false);

      expect(await user.keyserver.get({ query: "ada@example.org" })).toMatchObject({
        server: SECOND,
        keys: [{ fingerprint: ada }],
      });
    });
  },
);
