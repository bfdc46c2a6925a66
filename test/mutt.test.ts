import { chmodSync, existsSync, rmSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { Gpg } from "./support/peers.js";
import { lacks } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";

describe.skipIf(lacks("neomutt", "gpg", "script"))("NeoMutt, set up by keyward", () => {
  const box = sharedSandbox();
  const gpg = new Gpg(box);
  const OWN_SETTINGS = [
    'set from = "Ada <ada@example.org>"',
    `set sendmail = "${box.path("sendmail")}"`,
    `set folder = "${box.mkdir("Mail")}" tmpdir = "${box.folder}"`,
    "set copy = no editor = true abort_unmodified = no fast_reply = yes sleep_time = 0 mark_old = no",
  ].join("\n");
  let agent;
  let ada;

  beforeAll(async () => {
    Object.assign(box.env, { HOME: box.folder, XDG_CONFIG_HOME: box.path('con$fig "1"'), LC_ALL: "C.UTF-8" });
    agent = await box.connect();
    ada = (await agent.keys.generate({ userId: "Ada <ada@example.org>", passphrase: "open sesame" }))
      .fingerprint;

    for (const name of ["gus", "hal"]) {
      const key = await gpg.generate(`${name} <${name}@example.org>`);
      await agent.keys.import({ data: await gpg.run(["--export", key]) });
      await agent.keys.certify({ key, passphrase: "open sesame" });
    }
    await gpg.run(["--import"], (await agent.keys.export({ keys: [ada] })).data);

    chmodSync(box.write("sendmail", `#!/bin/sh\ncat > ${box.path("sent")}\n`), 0o755);
    box.write(".neomuttrc", OWN_SETTINGS);
    await box.json(["setup", "mutt"]);
  });

  const neomutt = (args) => box.onTerminal(`stty cols 160 rows 60; neomutt ${args}`);
  const armorIn = (mail) => /-----BEGIN PGP.*-----END PGP \w+-----/s.exec(mail)[0];

  async function send(settings, args = "") {
    await agent.unlock({ passphrase: "open sesame" });
    rmSync(box.path("sent"), { force: true });
    box.write("body", "Grüße \nFrom Ada\n");

    const session = neomutt(`-e 'set ${settings}' -s Plan -i body ${args} -- gus@example.org`);
    await session.answer("y:Send", "y");
    await session.done;
    return String(box.read("sent"));
  }

  test("it reads signed and encrypted mail that keyward wrote, asking for the passphrase", async () => {
    const forms = [
      { sign: true },
      { sign: true, encrypt: true },
      { sign: true, encrypt: true, nested: true },
    ];

    for (const form of forms) {
      const draft = "From: ada@example.org\nTo: ada@example.org\nSubject: Plan\n\nGrüße-at-noon \n";
      const { data } = await agent.mail.encode({ data: draft, passphrase: "open sesame", ...form });
      box.write("inbox", `From ada@example.org Mon Jan  5 10:00:00 2026\n${Buffer.from(data)}\n`);
      if (!form.nested) await agent.lock();

      const session = neomutt("-R -f inbox");
      await session.answer("Msgs:1", "\r");
      if (form.encrypt && !form.nested) await session.answer("Passphrase:", "open sesame\r");

      await expect.poll(session.text).toContain("Grüße-at-noon");
      await session.answer(form.encrypt && !form.nested ? "successfully" : "successfully verified", "qx");
      await session.done;

      expect(session.text()).toMatch(/Good signature from "Ada/);
      expect(session.text()).not.toContain("sesame");
    }
  });

  test("it sends a signed mail that gpg verifies", async () => {
    const mail = await send("crypt_auto_sign");
    const [, entity] = mail.split(`\n--${/boundary="(.*?)"/.exec(mail)[1]}\n`);
    const status = await gpg.run(
      ["--status-fd=1", "--verify", box.write("sig", armorIn(mail)), "-"],
      entity.replaceAll("\n", "\r\n"),
    );

    expect(String(status)).toContain(`VALIDSIG ${ada}`);
  });

  test("it sends an encrypted mail that gpg and the sender can read", async () => {
    const mail = await send("crypt_auto_sign crypt_auto_encrypt");
    const { code, text, stderr } = await gpg.try(["--status-fd=2", "--decrypt"], armorIn(mail));
    const [{ recipients }] = (await agent.inspect({ data: armorIn(mail) })).parts;

    expect([code, text, stderr]).toEqual([
      0,
      expect.stringContaining("rom Ada"),
      expect.stringContaining(`VALIDSIG ${ada}`),
    ]);
    expect(recipients.map(({ userId }) => userId)).toEqual([
      "gus <gus@example.org>",
      "Ada <ada@example.org>",
    ]);
    expect(await agent.mail.decode({ data: mail })).toMatchObject({
      encrypted: true,
      signerMatchesFrom: true,
      subject: "Plan",
    });
  });

  test("a mail with a Bcc names none of its keys", async () => {
    const mail = await send("crypt_auto_encrypt", "-b hal@example.org");
    const [{ recipients }] = (await agent.inspect({ data: armorIn(mail) })).parts;

    expect(recipients.map(({ keyId }) => keyId)).toEqual([null, null, null]);
    expect(mail + (await gpg.run(["--decrypt"], armorIn(mail)))).not.toContain("hal@");
  });

  test("setting up twice changes nothing, and undoing leaves the user's own settings", async () => {
    expect((await box.json(["setup", "mutt"])).changes).toEqual([]);
    expect(await box.keyward(["setup", "mutt", "--key", "gus"])).toMatchObject({ code: 1 });
    await box.json(["setup", "mutt", "--undo"]);

    expect(String(box.read(".neomuttrc"))).toBe(`${OWN_SETTINGS}\n`);
    expect(existsSync(`${box.env.XDG_CONFIG_HOME}/keyward/muttrc`)).toBe(false);
  });
});
