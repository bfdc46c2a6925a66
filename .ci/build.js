// Builds dist/: the daemon, its worker and the command as one file each, since loading many small modules is
// most of what a Node program's start costs; and the library with its types.

import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { build } from "esbuild";
import { root } from "./setup.js";

process.chdir(root);
rmSync("dist", { recursive: true, force: true });

const require = createRequire(import.meta.url);
const folderOf = (name) => dirname(require.resolve(`${name}/package.json`));
const common = { bundle: true, platform: "node", target: "node20.19", logLevel: "warning", metafile: true };

const program = {
  ...common,
  format: "cjs",
  // openpgp is under the LGPL, and must stay replaceable. SQLite is a native module.
  external: ["openpgp", "@photostructure/sqlite"],
  // msgpackr's Node entry loads a native addon and stream classes that cost more at start than they ever save.
  alias: { msgpackr: join(dirname(require.resolve("msgpackr")), "..", "index.js") },
  define: { "import.meta.url": "bundleUrl" },
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
};
const preamble = '"use strict";const bundleUrl=require("node:url").pathToFileURL(__filename).href;';

const results = await Promise.all([
  build({
    ...program,
    entryPoints: ["daemon/main.ts"],
    outfile: "dist/daemon.cjs",
    banner: { js: preamble },
  }),
  build({
    ...program,
    entryPoints: ["daemon/threads/worker.ts"],
    outfile: "dist/worker.cjs",
    banner: { js: preamble },
  }),
  build({
    ...program,
    entryPoints: ["client/cli/main.ts"],
    outfile: "dist/keyward.cjs",
    banner: { js: `#!/usr/bin/env node\n${preamble}` },
  }),
  build({
    ...common,
    format: "esm",
    packages: "external",
    entryPoints: ["client/index.ts"],
    outfile: "dist/index.js",
  }),
]);

chmodSync("dist/keyward.cjs", 0o755);

const typesConfig = ["--project", ".ci/tsconfig.types.json"];
execFileSync(process.execPath, [join(folderOf("typescript"), "bin", "tsc"), ...typesConfig], {
  stdio: "inherit",
});

const inputs = results.flatMap(({ metafile }) => Object.keys(metafile.inputs));
const bundled = new Set(inputs.flatMap((path) => /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
const notices = [...bundled].sort().map((folder) => {
  const licence = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
  return `${folder.split("node_modules/").at(-1)}\n\n${readFileSync(join(folder, licence), "utf8").trim()}\n`;
});

// Written last, so that its date marks a finished build.
writeFileSync(
  "dist/NOTICES.txt",
  `The programs in this folder include these packages.\n\n${notices.join("\n\n")}`,
);
