import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root } from "../../.ci/setup.js";
import { run } from "./measure.js";

export const KEYWARD = join(root, "dist", "keyward.cjs");

/** A scratch folder, made the current one, where every contestant has the same keys. */
export async function setStage() {
  const { connect } = await import("../../dist/index.js");
  const folder = mkdtempSync(join(tmpdir(), "kw-bench-"));
  const gnupg = join(folder, "gnupg");

  process.chdir(folder);
  Object.assign(process.env, { KEYWARD_HOME: join(folder, "home"), GNUPGHOME: gnupg });
  for (const home of [gnupg, "rnp"]) mkdirSync(home, { mode: 0o700 });

  const stage = {
    connect,
    agent: await connect(),
    keyward: (...args) => run(process.execPath, [KEYWARD, ...args]),
    gpg: (args, input) =>
      run("gpg", ["--batch", "--yes", "--quiet", "--trust-model", "always", ...args], input),
    async restart() {
      await stage.stop();
      stage.agent = await connect();
    },
    async stop() {
      await stage.keyward("stop");
    },
    async clear() {
      await stage.stop();
      await run("gpgconf", ["--kill", "all"]);
      rmSync(folder, { recursive: true, force: true });
    },
  };

  for (const [userId, options] of Object.entries({
    curve: {},
    six: { version: 6 },
    rsa: { algorithm: "rsa3072" },
  })) {
    await stage.agent.keys.generate({ userId, ...options });
    writeFileSync(`${userId}.key`, (await stage.agent.keys.export({ keys: [userId], secret: true })).data);
    writeFileSync(`${userId}.cert`, (await stage.agent.keys.export({ keys: [userId] })).data);
  }
  await stage.gpg(["--import", "curve.key", "rsa.key"]);
  await run("rnpkeys", ["--homedir", "rnp", "--import", "curve.key"]);
  return stage;
}
