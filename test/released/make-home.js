// Writes a home with something of everything that is stored, for later versions to be tested on:
//   node test/released/make-home.js
// Run it once when the storage format changes. The homes that are here already are never made again.

import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root, setUp } from "../../.ci/setup.js";
import { contentsOf, PASSPHRASE } from "./contents.js";

setUp();
const { connect } = await import("../../dist/index.js");
const folder = mkdtempSync(join(tmpdir(), "kw-release-"));
const home = join(folder, "home");
const agent = await connect({ home, app: "release", onPassphrase: () => PASSPHRASE, onConfirm: () => true });
const make = async (userId, more) => (await agent.keys.generate({ userId, ...more })).fingerprint;

const ada = await make("Ada <ada@example.org>", { passphrase: PASSPHRASE });
const bea = await make("Béa <bea@example.org>", { version: 6, passphrase: PASSPHRASE });
const [rex, split, gone] = [
  await make("Rex", { algorithm: "rsa2048" }),
  await make("Split"),
  await make("Gone"),
];
await agent.keys.addUserId({ key: ada, userId: "Ada at work <ada@example.net>" });
await agent.keys.addSubkey({ key: ada, usage: "authenticate" });
await agent.keys.addPhoto({ key: ada, data: Buffer.from("ffd8ffe000104a464946ffd9", "hex") });
await agent.keys.split({ key: split, threshold: 2, holders: [{ to: ada }, { to: rex }] });
await agent.keys.revoke({ key: gone });

await agent.keyrings.create({ name: "work" });
const [cal, dee] = [
  await make("Cal <cal@example.org>", { keyring: "work" }),
  await make("Dee", { keyring: "work" }),
];
await agent.keys.import(await agent.keys.export({ keyring: "work" }));
await agent.keys.certify({ key: cal, signer: ada, local: true });
await agent.trust.set({ key: cal, level: "marginal" });
await agent.keys.disable({ key: dee });
await agent.groups.create({ name: "inner", members: [cal] });
await agent.groups.create({ name: "team", description: "All of us", members: ["inner", bea] });

await agent.config.set({ name: "defaultKey", value: ada });
await agent.config.set({ name: "cache.idleSeconds", value: 77 });
await agent.keyserver.configure({ server: "ldaps://keys.example.org", bindDn: "cn=ada,dc=example,dc=org" });
const { token } = await agent.apps.add({ name: "builds", allow: ["sign"], keys: [rex] });

const recipients = [ada, bea, rex];
const messages = await Promise.all(
  recipients.map((key) => agent.encode({ data: "kept", to: [key], signers: [ada], armor: true })),
);
const at = Math.floor(Date.now() / 1000) + 60;
const expected = {
  at,
  token,
  contents: await contentsOf(agent, at),
  log: (await agent.apps.log()).entries,
  messages: messages.map(({ data }) => String(data)),
};

writeFileSync(join(folder, "expected.json"), JSON.stringify(expected));
writeFileSync(join(folder, "password"), PASSPHRASE);
for (const args of [["backup", "backup", "--password-file", "password"], ["stop"]])
  execFileSync(process.execPath, [join(root, "dist/keyward.cjs"), ...args], {
    cwd: folder,
    env: { ...process.env, KEYWARD_HOME: home },
  });

// SQLite keeps `user_version` at this place in its header.
const format = readFileSync(join(home, "keyward.db")).readUInt32BE(60);
const archive = execFileSync("tar", [
  "cz",
  "--owner=0",
  "--group=0",
  "--numeric-owner",
  "--exclude=agent.log",
  "--exclude=socket-path",
  "-C",
  folder,
  ".",
]);
writeFileSync(join(root, "test", "released", `format-${format}.tar.gz`), archive, { flag: "wx" });
rmSync(folder, { recursive: true });
