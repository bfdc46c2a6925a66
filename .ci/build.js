// Builds dist/: the daemon, its worker and the command as one file each, since loading many small modules is
// most of what a Node program's start costs; and the library with its types.

import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { Script } from "node:vm";
import { build } from "esbuild";
import { root } from "./setup.js";

process.chdir(root);
rmSync("dist", { recursive: true, force: true });

const require = createRequire(import.meta.url);
const folderOf = (name) => dirname(require.resolve(`${name}/package.json`));
const common = { bundle: true, platform: "node", target: "node20.19", logLevel: "warning", metafile: true };

/** Most runs never need these, and so need not even parse them. */
const LOADED_ON_DEMAND = ["re2js", "ldapts", "postal-mime", "ws"];

/** The strength meter's dictionaries are one file, which the command and the pages load when they first need it. */
const strengthApart = {
  name: "strength apart",
  setup: (bundler) =>
    bundler.onResolve({ filter: /\/strength\.js$/ }, () => ({ path: "./strength.js", external: true })),
};

const program = {
  ...common,
  plugins: [strengthApart],
  format: "cjs",
  // openpgp is under the LGPL, and must stay replaceable. SQLite is a native module.
  external: ["openpgp", "@photostructure/sqlite", ...LOADED_ON_DEMAND],
  // msgpackr's Node entry loads a native addon and stream classes that cost more at start than they ever save.
  alias: { msgpackr: join(dirname(require.resolve("msgpackr")), "..", "index.js") },
  define: { "import.meta.url": "bundle.url" },
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
};
/** For a browser: whole in one file, and with nothing that a strict content security policy forbids. */
const page = {
  ...common,
  platform: "browser",
  target: "es2022",
  format: "esm",
  alias: { msgpackr: "msgpackr/index-no-eval" },
  plugins: [strengthApart],
  loader: { ".css": "text" },
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
};
const preamble =
  '"use strict";const bundle={get url(){return require("node:url").pathToFileURL(__filename).href}};';
const bundle = (entry, outfile, more = {}) =>
  build({ ...program, entryPoints: [entry], outfile, banner: { js: preamble }, ...more });

const BINS = { keyward: { whole: "cli", quick: "cli-quick" }, "keyward-gpg": { whole: "gpg", quick: "gpg" } };
const COMMANDS = {
  cli: "client/cli/main.ts",
  "cli-quick": "client/cli/main-quick.ts",
  gpg: "client/gpg/main.ts",
};

const results = await Promise.all([
  bundle("daemon/main.ts", "dist/daemon.cjs"),
  bundle("daemon/threads/worker.ts", "dist/worker.cjs"),
  ...Object.entries(BINS).map(([bin, bundles]) =>
    bundle("client/cli/bin.ts", `dist/${bin}.cjs`, {
      banner: { js: "#!/usr/bin/env node" },
      define: { BUNDLES: JSON.stringify(bundles) },
    }),
  ),
  ...Object.entries(COMMANDS).map(([name, entry]) =>
    bundle(entry, `dist/${name}.js`, {
      banner: { js: `(function(require,__filename){${preamble}` },
      footer: { js: "})" },
      minify: true,
      // A script that is run from bytecode has no import().
      supported: { "dynamic-import": false },
    }),
  ),
  build({
    ...common,
    format: "esm",
    packages: "external",
    entryPoints: { index: "client/index.ts", bignum: "client/bignum.ts", tls: "client/node/tls.ts" },
    // One copy of what they share, so that there is one KeywardError.
    splitting: true,
    outdir: "dist",
  }),
  build({ ...page, entryPoints: ["client/web/index.ts"], outfile: "dist/browser.js" }),
  build({
    ...page,
    entryPoints: {
      dialogs: "client/web/dialogs/index.ts",
      manager: "client/web/manager/main.ts",
      strength: "client/strength.ts",
    },
    outdir: "dist",
  }),
  build({
    ...page,
    entryPoints: ["html", "css", "svg"].map((type) => `client/web/manager/manager.${type}`),
    loader: { ".html": "copy", ".svg": "copy" },
    outdir: "dist",
  }),
]);

for (const name of Object.keys(COMMANDS)) {
  // Every function is compiled for the cache, which must then be saved under the flags that will load it.
  setFlagsFromString("--no-lazy");
  const command = new Script(readFileSync(`dist/${name}.js`, "utf8"));
  setFlagsFromString("--lazy");

  writeFileSync(`dist/${name}.cache`, command.createCachedData());
}
for (const bin of Object.keys(BINS)) chmodSync(`dist/${bin}.cjs`, 0o755);

cpSync("client/nvim", "dist/nvim", { recursive: true });

const typesConfig = ["--project", ".ci/tsconfig.types.json"];
if (!process.argv.includes("--no-types"))
  execFileSync(process.execPath, [join(folderOf("typescript"), "bin", "tsc"), ...typesConfig], {
    stdio: "inherit",
  });

const inputs = results.flatMap(({ metafile }) => Object.keys(metafile.inputs));
const bundled = new Set(inputs.flatMap((path) => /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
const notices = [...bundled].sort().map((folder) => {
  const texts = readdirSync(folder)
    .filter((name) => /^(licen[cs]e|notice|third_party)/i.test(name))
    .map((name) => readFileSync(join(folder, name), "utf8").trim());
  return `${[folder.split("node_modules/").at(-1), ...texts].join("\n\n")}\n`;
});

// Written last, so that its date marks a finished build.
writeFileSync(
  "dist/NOTICES.txt",
  `The programs in this folder include these packages.\n\n${notices.join("\n\n")}`,
);
