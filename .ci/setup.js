// Brings a checkout up to date: installs and builds, each only if needed. It must run with nothing installed.

import { spawnSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

function modified(path) {
  return statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

/** Runs a set-up step with its output on standard error, and ends this process if it fails. */
export function step(command, args, env = {}) {
  const { status } = spawnSync(command, args, {
    cwd: root,
    stdio: ["ignore", 2, 2],
    env: { ...process.env, ...env },
  });
  if (status === 0) return;

  console.error(`keyward: "${[command, ...args].join(" ")}" failed`);
  process.exit(1);
}

export function setUp() {
  const installed = "node_modules/.package-lock.json";
  if (modified(installed) < modified("package-lock.json") || !modified("node_modules/esbuild")) {
    console.error("Installing packages...");
    step("npm", ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"]);
  }

  const sources = ["daemon", "client", "proto"].flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name)),
  );
  if (
    [...sources, ".ci/build.js", "package-lock.json"].some(
      (path) => modified(path) > modified("dist/NOTICES.txt"),
    )
  ) {
    console.error("Building...");
    step(process.execPath, [".ci/build.js"]);
  }
}
