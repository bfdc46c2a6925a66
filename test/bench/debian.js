import assert from "node:assert/strict";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { percentile, run, shell, show, target, timed } from "./measure.js";

const KEYRING = "/usr/share/keyrings/debian-keyring.gpg";

async function signaturesIn(file) {
  const listing = await shell(
    `gpg --list-packets ${file} | grep -A2 '^:signature' | grep -v '^--' | paste - - - | sort -u | wc -l`,
  );
  return Number(listing);
}

/** Debian's keyring: importing it, and the first validity from one root. */
export async function debian(stage) {
  if (!existsSync(KEYRING)) throw new Error("this section needs the packages debian-keyring and sq-wot");

  const agent = await stage.connect();
  await agent.keyrings.create({ name: "debian" });
  await agent.keyrings.use({ name: "debian" });
  mkdirSync("debian", { mode: 0o700 });
  const gpg = (...args) =>
    run("gpg", ["--homedir", "debian", "--batch", "--no-autostart", "--no-auto-check-trustdb", ...args]);

  let [events, isImporting] = [0, true];
  const waits = [];
  const bystander = (async () => {
    while (isImporting)
      waits.push(
        await timed(() => stage.agent.status().then(() => new Promise((done) => setTimeout(done, 10)))),
      );
  })();

  const onEvent = ({ type }) => type === "progress" && events++;
  const importing = {
    keyward: await timed(async () =>
      assert.deepEqual((await agent.keys.import({ inputFile: KEYRING }, { onEvent })).skipped, []),
    ),
  };
  isImporting = false;
  await bystander;
  importing.gpg = await timed(() => gpg("--import", KEYRING));

  writeFileSync("debian.pgp", (await agent.keys.export()).data);
  const signatures = await signaturesIn(KEYRING);
  assert.equal(await signaturesIn("debian.pgp"), signatures);

  show(
    `Import of ${(await agent.keys.count()).count} certificates; all ${signatures} signatures come back out`,
    importing,
  );
  target("times as fast as gpg", importing.gpg / importing.keyward, { atLeast: 20 });
  console.log(
    `          ${events} progress events; another client's longest wait ${(percentile(waits, 0.9999) - 10).toFixed(0)} ms`,
  );

  // The root is the key that has certified the most. The keyring is from 2022, and is judged as of then.
  const at = Date.UTC(2022, 11, 25) / 1000;
  const counts = [];
  for (const { fingerprint } of (await agent.keys.list({ filter: { expired: false, revoked: false } }))
    .keys) {
    counts.push([(await agent.keys.count({ filter: { signerId: fingerprint } })).count, fingerprint]);
  }
  const [, root] = counts.sort(([left], [right]) => right - left)[0];

  await agent.trust.set({ key: root, level: "ultimate" });
  writeFileSync("trust", `${root}:6:\n`);
  await gpg("--import-ownertrust", "trust");
  await stage.restart();

  let valid;
  const validity = {
    keyward: await timed(async () => {
      valid = (await stage.agent.keys.list({ keyring: "debian", at })).keys.filter(({ userIds }) =>
        userIds.some(({ amount }) => amount === 120),
      );
    }),
    gpg: await timed(() => gpg("--faked-system-time", String(at), "--check-trustdb")),
    "sq-wot": await timed(() => shell(`sq-wot -k ${KEYRING} -r ${root} list || true`)),
  };

  const listing = (await gpg("--faked-system-time", String(at), "--with-colons", "-k")).toString();
  assert.equal(valid.length, listing.match(/^pub:[fu]:/gm).length);
  show(
    `First validity of every key from one root, which gives the same ${valid.length} valid keys as gpg`,
    validity,
  );
  target("times as fast as the better peer", Math.min(validity.gpg, validity["sq-wot"]) / validity.keyward, {
    atLeast: 1,
  });
  await stage.agent.keyrings.delete({ name: "debian" });
}
