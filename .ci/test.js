// `npm test`: sets up, then runs vitest with any arguments given.

import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { isInstalled, PEERS } from "./peers.js";
import { root, setUp, step } from "./setup.js";

const findMissing = () => Object.keys(PEERS).filter((name) => !isInstalled(name));
const packagesOf = (names) => names.map((name) => PEERS[name].debian);

setUp();

let missing = findMissing();

if (missing.length > 0 && process.getuid() === 0 && existsSync("/etc/debian_version")) {
  const env = { DEBIAN_FRONTEND: "noninteractive" };
  step("apt-get", ["update", "-qq"], env);
  step("apt-get", ["install", "-y", "-qq", "--no-install-recommends", ...packagesOf(missing)], env);
  missing = findMissing();
}

if (missing.length > 0 && process.env.CI) {
  console.error(`CI needs every peer program, and these are missing: ${missing.join(", ")}`);
  process.exit(1);
}

const vitest = join(root, "node_modules", "vitest", "vitest.mjs");
const { status } = spawnSync(process.execPath, [vitest, "run", ...process.argv.slice(2)], {
  cwd: root,
  stdio: "inherit",
});

if (missing.length > 0) {
  console.log(
    `Skipped the tests that need: ${missing.join(", ")}. On Debian: apt-get install ${packagesOf(missing).join(" ")}`,
  );
}
if (!existsSync(join(root, "..", "shared", "corpus", "cases.json"))) {
  console.log("Skipped the corpus of other programs' files: there is no ../shared/corpus.");
}
process.exit(status ?? 1);
