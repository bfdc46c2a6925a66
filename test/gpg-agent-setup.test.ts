import {
  appendFileSync,
  chmodSync,
  cpSync,
  existsSync,
  lstatSync,
  readdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { describe, expect, test } from "vitest";
import { frontEndHandlers } from "../daemon/methods/front-ends.js";
import { GnupgUser } from "./support/gnupg-user.js";
import { Gpg } from "./support/peers.js";
import { isAlive, lacks } from "./support/process.js";
import { sandbox } from "./support/sandbox.js";

const NO_PASSPHRASE = ["--pinentry-mode", "loopback", "--passphrase", ""];

async function servingPid(user) {
  return Number(/^D (\d+)/.exec(await user.tell("getinfo pid"))[1]);
}

async function names(user, listing) {
  const { text } = await user.gpg(["--with-colons", listing]);
  return [...text.matchAll(/^uid:(?:[^:]*:){8}([^:]*)/gm)].map(([, name]) => name).sort();
}

describe.skipIf(lacks("gpg"))("keyward gpg-agent", () => {
  test("enable takes over from a running gpg-agent, and disable puts back every file, key and agent", async () => {
    const box = sandbox();
    const user = new GnupgUser(box, "gnupg é's");
    const own = Buffer.from("# caf\xe9\r\nagent-program /usr/bin/gpg-agent", "latin1");
    symlinkSync(box.write("dotfile", own), `${user.home}/gpg.conf`);

    await user.gpg([...NO_PASSPHRASE, "--quick-gen-key", "Old", "ed25519"]);
    const trust = async () => (await user.gpg(["--export-ownertrust"])).text.replace(/^#.*\n/gm, "");
    const before = { trust: await trust(), stock: await servingPid(user) };
    const agent = await box.connect();
    const made = await agent.keys.generate({ userId: "New" });
    await agent.keys.generate({ userId: "Six", version: 6 });

    expect((await user.switch("enable", "--dry-run")).text).toContain(
      `agent-program ${user.home}/keyward-agent`,
    );
    expect(box.read("dotfile")).toEqual(own);

    expect((await user.switch("enable")).stderr).toMatch(/lacks 1 secret.*keyward import-gnupg/s);
    expect(await servingPid(user)).toBe((await agent.status()).pid);
    await expect.poll(() => isAlive(before.stock)).toBe(false);
    expect(await names(user, "-K")).toEqual(["New"]);

    await box.json(["import-gnupg", user.home]);
    const again = await user.switch("enable");
    expect(again.text + again.stderr).not.toMatch(/Put into|Write|lacks/);
    expect(await names(user, "-K")).toEqual(["New", "Old"]);
    await user.gpg(["--quick-add-uid", made.fingerprint, "Added in gpg"]);

    await user.switch("disable");
    expect(box.read("dotfile")).toEqual(own);
    expect(readdirSync(user.home).filter((name) => /keyward|gpg-agent/.test(name))).toEqual([]);
    expect(await names(user, "-k")).toEqual(["Old"]);
    expect(await trust()).toBe(before.trust);
    expect((await agent.keys.count({ query: "Added in gpg" })).count).toBe(1);

    await user.gpg(["-u", "Old", "--sign"], "by gpg-agent");
    expect(await servingPid(user)).not.toBe((await agent.status()).pid);
    expect((await user.switch("disable")).text).toBe("Nothing needs to change.\n");
  });

  test("gpg gets keys and subkeys that are made later, and starts keyward however that ended", async () => {
    const box = sandbox();
    const user = new GnupgUser(box);
    rmSync(user.home, { recursive: true });
    await user.switch("enable");

    const sign = () => user.gpg(["-u", "Later", "--sign"], "x");
    await box.json(["key", "generate", "Later", "--no-passphrase"]);
    await sign();

    const { subkeys } = await (await box.connect()).keys.addSubkey({ key: "Later", usage: "sign" });
    await expect
      .poll(async () => (await user.gpg(["-K", "--with-colons"])).text)
      .toContain(subkeys.at(-1).keyId);

    const first = await servingPid(user);
    await user.run("gpgconf", ["--kill", "gpg-agent"]);
    await sign();
    expect(await servingPid(user)).toBe(first);

    // A crash leaves the socket behind. A clean stop, like a reboot, leaves neither it nor the runtime folder.
    process.kill(first, "SIGKILL");
    await expect.poll(() => isAlive(first)).toBe(false);
    await sign();
    await box.stop();

    expect((await user.try("gpg-agent", ["--daemon"])).code).toBe(2);
    await user.run("gpgconf", ["--check-options", "gpg-agent"]);
    await sign();
    expect(await servingPid(user)).toBe((await box.json(["status"])).pid);
    expect((await box.keyward(["doctor"])).text).toContain(`gpg uses this agent for ${user.home}`);

    // Neither a copy of keyward's home nor another one takes the socket.
    await box.stop();
    const copy = sandbox();
    cpSync(box.home, copy.home, { recursive: true });
    expect(await (await copy.connect()).call("agent.listGnupg")).toEqual({ homes: [] });
    expect((await copy.keyward(["gpg-agent", "enable", user.home])).stderr).toContain("another keyward home");
  });

  test("disable finds keyward's lines however the files were edited, and needs no agent that starts", async () => {
    const box = sandbox();
    const user = new GnupgUser(box);
    box.write("gnupg/gpg-agent.conf", "enable-ssh-support\n");
    expect((await user.switch("enable")).stderr).toContain("keyward setup ssh");

    const edit = (name, from, to) => box.write(name, String(box.read(name)).replace(from, to));
    edit("gnupg/gpg.conf", "# End", "armor\n# End");
    edit("gnupg/gpg-agent.conf", /^(#.*)?\n/gm, "");
    await box.stop();
    box.env.KEYWARD_HOME = box.write("no folder", "");

    expect((await user.switch("disable")).stderr).toContain("gpg keeps any certificates");
    expect(String(box.read("gnupg/gpg.conf"))).toBe("armor\n");
    expect(String(box.read("gnupg/gpg-agent.conf"))).toBe("enable-ssh-support\n");
    expect(await user.tell("getinfo version")).not.toContain("2.99");
  });

  test("an enable that fails changes nothing, and disable goes through with a gpg that does not run", async () => {
    const box = sandbox();
    const user = new GnupgUser(box);
    const enable = () => box.keyward(["gpg-agent", "enable", user.home]);
    await (await box.connect()).keys.generate({ userId: "Ada" });

    symlinkSync(box.path("dotfile"), `${user.home}/gpg-agent.conf`);
    expect((await enable()).stderr).toContain("is a link to nothing");
    rmSync(`${user.home}/gpg-agent.conf`);

    box.write("gnupg/gpg.conf", "cipher-algo none-such\n");
    expect((await enable()).stderr).toContain("gpg cannot change the keyring");
    expect(readdirSync(user.home)).toEqual(["gpg.conf"]);
    expect(String(box.read("gnupg/gpg.conf"))).toBe("cipher-algo none-such\n");

    box.write("gnupg/gpg.conf", "");
    await user.switch("enable");
    appendFileSync(`${user.home}/gpg.conf`, "cipher-algo none-such\n");
    renameSync(`${user.home}/gpg-agent.conf`, box.path("dotfile"));
    symlinkSync(box.path("dotfile"), `${user.home}/gpg-agent.conf`);

    expect((await user.switch("disable")).stderr).toContain("gpg keeps any certificates");
    expect(readdirSync(user.home).filter((name) => /keyward|^S\./.test(name))).toEqual([]);
    expect(lstatSync(`${user.home}/gpg-agent.conf`).isSymbolicLink()).toBe(true);
    expect(String(box.read("dotfile"))).toBe("");
  });

  test("no certification is lost to gpg.conf's options, nor a certificate that gpg still needs", async () => {
    const box = sandbox();
    const user = new GnupgUser(box);
    const agent = await box.connect();
    const other = new Gpg(box);
    const certifications = async (key) =>
      (await user.gpg(["--with-colons", "--list-sigs", key])).text.match(/^sig:.*:10x:/gm)?.length;

    const stranger = await other.generate("Stranger");
    const shared = await other.generate("Shared");
    await other.run(["-u", stranger, "--quick-sign-key", shared]);
    await agent.keys.import({ data: await other.run(["--export-secret-keys", shared]) });
    const signed = await agent.keys.generate({ userId: "Signed" });
    const deleted = await agent.keys.generate({ userId: "Deleted" });

    box.write("gnupg/gpg.conf", "import-options import-clean\nexport-options export-minimal\n");
    await user.switch("enable");
    expect(await certifications(shared)).toBe(1);

    await user.gpg(["-u", shared, "--quick-sign-key", signed.fingerprint]);
    await agent.keys.delete({ keys: [deleted.fingerprint], force: true });
    cpSync(`${other.home}/private-keys-v1.d`, `${user.home}/private-keys-v1.d`, { recursive: true });
    await user.switch("disable");
    expect(await names(user, "-k")).toEqual([
      expect.stringMatching(/^Deleted/),
      expect.stringMatching(/^Shared/),
    ]);

    await user.gpg(["--import"], (await agent.keys.export({ keys: ["Signed"] })).data);
    expect(await certifications("Signed")).toBe(1);
  });

  test.for(["agent.attachGnupg", "agent.detachGnupg"])(
    "%s refuses an owner who may not name files",
    async (method) => {
      const context = { principal: { kind: "owner", mayUseFiles: false } };
      await expect(frontEndHandlers[method]({}, context)).rejects.toMatchObject({ code: "DENIED" });
    },
  );

  test("systemd's gpg-agent socket is masked while keyward has its place, and a redirection is followed", async () => {
    const box = sandbox();
    const user = new GnupgUser(box);
    const standard = (await user.run("gpgconf", ["--list-dirs", "agent-socket"])).text.trim();
    writeFileSync(standard, `%Assuan%\nsocket=${box.path("elsewhere")}\n`);

    const systemctl = `#!/bin/sh
[ "$2" = show ] || { echo "$*" >> ${box.path("systemctl.log")}; exit; }
printf 'Listen=%s (Stream)\\nUnitFileState=enabled\\n' ${box.path("elsewhere")}`;
    box.env.PATH = `${box.mkdir("bin")}:${box.env.PATH}`;
    chmodSync(box.write("bin/systemctl", systemctl), 0o700);

    await user.switch("enable");
    expect(await servingPid(user)).toBe((await (await box.connect()).status()).pid);
    appendFileSync(`${user.home}/gpg.conf`, "armor\n");

    await user.switch("disable");
    expect(box.read("systemctl.log").toString()).toMatch(
      /^--user mask --now .*\n--user unmask .*\n--user start .*\n$/,
    );
    expect(box.read("gnupg/gpg.conf").toString()).toBe("armor\n");
    expect([standard, box.path("elsewhere")].map(existsSync)).toEqual([true, false]);
  });
});
