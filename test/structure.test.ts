import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, normalize } from "node:path";
import { expect, test } from "vitest";
import { VERSION } from "../proto/version.js";
import { GUARDS } from "./support/guards.js";
import { ROOT } from "./support/sandbox.js";

const SOURCES = ["proto", "daemon", "client"].flatMap((folder) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => name.endsWith(".ts"))
    .map((name) => join(folder, name)),
);

const IMPORTS = SOURCES.flatMap((file) =>
  [
    ...readFileSync(join(ROOT, file), "utf8").matchAll(
      /(?:^(?:import|export) (type )?[^;]*? from |import\()"([^"]+)"/gm,
    ),
  ].map(([, type, name]) => ({
    file,
    target: name.startsWith(".") ? normalize(join(dirname(file), name)) : name,
    isType: Boolean(type),
  })),
);

const offences = (matches) => IMPORTS.filter(matches).map(({ file, target }) => `${file} -> ${target}`);

/** The folders of the daemon, each of which may import only those after it. */
const LAYERS = [
  "listen",
  "methods",
  "operations",
  "actors",
  "session",
  "threads",
  "trust",
  "keyserver",
  "keyring",
  "store",
  "mail",
  "pgp",
];
const layerOf = (path) => (path.startsWith("daemon/") ? LAYERS.indexOf(path.split("/")[1]) : -1);

test("the daemon's layers import only downwards, and the store knows no OpenPGP", () => {
  expect(offences(({ file, target }) => layerOf(target) >= 0 && layerOf(file) > layerOf(target))).toEqual([]);
  expect(
    offences(({ file, target }) => file.startsWith("daemon/store/") && target.startsWith("daemon/pgp/")),
  ).toEqual([]);
});

test("the two sides share only proto", () => {
  const sideOf = (path) => /^(proto|daemon|client)\//.exec(path)?.[1];
  expect(
    offences(({ file, target }) => ![undefined, "proto", sideOf(file)].includes(sideOf(target))),
  ).toEqual([]);
});

test.for([
  ["openpgp", "daemon/pgp/"],
  ["@photostructure/sqlite", "daemon/store/"],
  ["ldapts", "daemon/keyserver/ldap/"],
  ["postal-mime", "daemon/mail/"],
  ["xstate", "daemon/actors/"],
])("%s is imported only by %s", ([name, folder]) => {
  const importers = IMPORTS.filter(({ target }) => target === name);

  expect(importers).not.toEqual([]);
  expect(importers.filter(({ file }) => !file.startsWith(folder))).toEqual([]);
});

test("proto and the library's core need nothing of Node", () => {
  const isPortable = (file) => /^(proto\/(?!node\/)|client\/(?!index)[^/]+$)/.test(file);
  expect(offences(({ file, target }) => isPortable(file) && /^node:|\/node\//.test(target))).toEqual([]);
});

test("clients never load zod", () => {
  for (const bundle of ["index.js", "cli.js"])
    expect(readFileSync(join(ROOT, "dist", bundle), "utf8")).not.toMatch(/_zod|"zod"/);
});

test("every guard that the soak run removes is still where it looks", () => {
  const moved = GUARDS.filter(([, file, text]) => !readFileSync(join(ROOT, file), "utf8").includes(text));
  expect(moved.map(([name]) => name)).toEqual([]);
});

test("the code and the package agree on the version", () => {
  expect(JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).version).toBe(VERSION);
});
