import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { codeOf, sha256 } from "./support/data.js";
import { ROOT, sharedSandbox } from "./support/sandbox.js";
import { isSoak } from "./support/soak.js";

const CORPUS = join(ROOT, "..", "shared", "corpus");
const isThere = existsSync(join(CORPUS, "cases.json"));
const cases = isThere ? JSON.parse(readFileSync(join(CORPUS, "cases.json"), "utf8")) : [];
/** Each fills 2 GiB for Argon2, which takes a quarter of a minute. One more such case always runs. */
const COSTLY = [
  "rfc9580-a5-locked",
  "rfc9580-a12-argon2-aes128",
  "rfc9580-a12-argon2-aes192",
  "rfc9580-a12-argon2-aes256",
];
const ofKind = (...kinds) =>
  cases.filter(({ op, id }) => kinds.includes(op) && (isSoak || !COSTLY.includes(id)));

describe.skipIf(!isThere)("files that other programs made", () => {
  const box = sharedSandbox();
  let agent;

  beforeAll(async () => {
    agent = await box.connect();
  });

  async function startWith(files) {
    const { keys } = await agent.keys.list();
    if (keys.length > 0)
      await agent.keys.delete({ keys: keys.map(({ fingerprint }) => fingerprint), force: true });

    await agent.lock();
    for (const file of files) await agent.keys.import({ inputFile: join(CORPUS, file) });
  }

  test.for(ofKind("import"))("$id imports", async ({ input, keys, passphrase, expect: { fingerprints } }) => {
    await startWith(keys);
    const report = await agent.keys.import({ inputFile: join(CORPUS, input) });

    expect(report.skipped).toEqual([]);
    expect(report.keys.map(({ fingerprint }) => fingerprint).sort()).toEqual([...fingerprints].sort());

    const { keys: secret } = await agent.keys.list({ secret: true });
    for (const key of secret.filter((key) => passphrase || !key.protected))
      await agent.unlock({ key: key.fingerprint, passphrase });
  });

  test.for(ofKind("wot"))("$id has its amounts", async ({ input, expect: { root, at, bindings } }) => {
    await startWith([input]);
    await agent.trust.set({ key: root, level: "ultimate" });
    const { keys } = await agent.keys.list({ at: Date.parse(at) / 1000 });

    const amountOf = ({ fingerprint, userId }) =>
      keys.find((key) => key.fingerprint === fingerprint).userIds.find(({ text }) => text === userId).amount;
    expect(bindings.map((binding) => ({ ...binding, amount: amountOf(binding) }))).toEqual(bindings);
  });

  test.for(ofKind("mime"))("$id is read as mail, with LF or CRLF", async (item) => {
    const { input, passphrase, at, expect: expected } = item;
    const stored = readFileSync(join(CORPUS, input), "latin1");
    await startWith(item.keys);

    for (const text of [stored, stored.replace(/\r\n/g, "\n"), stored.replace(/\r?\n/g, "\r\n")]) {
      const data = Buffer.from(text, "latin1");
      const mail = await agent.mail.decode({ data, passphrase, at: at && Date.parse(at) / 1000 });

      expect(sha256(mail.data)).toBe(expected.signedPartSha256 ?? expected.sha256);
      expect(mail.signatures.map(({ status, fingerprint }) => status === "good" && fingerprint)).toEqual(
        expected.signers,
      );
      expect(mail.layers).toEqual(expected.layers);
      expect(mail.encrypted).toBe(expected.layers.includes("encrypted"));
    }
  });

  test.for(ofKind("decrypt", "verify", "inline-verify"))("$id opens", async (item) => {
    const { input, data, passphrase, password, legacy, at, expect: expected } = item;
    await startWith(item.keys);

    const params = {
      inputFile: join(CORPUS, data ?? input),
      signature: data && readFileSync(join(CORPUS, input)),
      passphrase,
      password,
      at: at && Date.parse(at) / 1000,
    };
    const result = await agent.decode({ ...params, legacy });
    const good = result.signatures.filter(({ status }) => status === "good");

    expect(good.map(({ fingerprint }) => fingerprint).sort()).toEqual(expected.signers);
    expect(result.encrypted).toBe(item.op === "decrypt");
    if (expected.sha256)
      expect([expected.sha256, ...(expected.sha256Alt ?? [])]).toContain(sha256(result.data));
    if (item.legacyWhy?.includes("no integrity protection"))
      expect(await codeOf(agent.decode(params))).toBe("LEGACY_REQUIRED");
  });
});
