// Removes each guard that a security rule rests on, one at a time and in a copy of the tree, and checks that a
// test then fails. `npm run soak` runs it; `node test/guards.js TEXT` tries only the guards whose names hold that.

import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root, setUp } from "../.ci/setup.js";
import { GUARDS } from "./support/guards.js";

setUp();
const copy = mkdtempSync(join(tmpdir(), "kw-guards-"));
const node = (...args) => spawnSync(process.execPath, args, { cwd: copy, encoding: "utf8" });

for (const name of execFileSync("git", ["ls-files", "-co", "--exclude-standard"], {
  cwd: root,
  encoding: "utf8",
})
  .trim()
  .split("\n"))
  cpSync(join(root, name), join(copy, name));
symlinkSync(join(root, "node_modules"), join(copy, "node_modules"));

function outcomeOf([, file, guard, instead, tests, title]) {
  const source = readFileSync(join(copy, file), "utf8");
  if (!source.includes(guard)) return "NOT FOUND";

  try {
    writeFileSync(
      join(copy, file),
      source.replace(guard, () => instead),
    );
    if (node(".ci/build.js", "--no-types").status !== 0) return "NO BUILD";

    const only = [
      `test/${tests}.test.ts`,
      "--testNamePattern",
      title,
      "--bail=1",
      "--testTimeout=60000",
      "--reporter=json",
    ];
    return JSON.parse(node("node_modules/vitest/vitest.mjs", "run", ...only).stdout).numFailedTests > 0
      ? "noticed"
      : "UNNOTICED";
  } finally {
    writeFileSync(join(copy, file), source);
  }
}

for (const guard of GUARDS.filter(([name]) => name.includes(process.argv[2] ?? ""))) {
  const outcome = outcomeOf(guard);

  console.log(`${outcome.padEnd(9)}  ${guard[0]}`);
  if (outcome !== "noticed") process.exitCode = 1;
}
rmSync(copy, { recursive: true });
