import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { GLOBAL_OPTIONS } from "../client/cli/command.js";
import { COMMANDS } from "../client/cli/commands.js";
import { parseCommandLine } from "../client/cli/parse.js";
import * as gpg from "../client/gpg/options.js";
import { METHODS } from "../proto/methods.js";
import { SETTINGS } from "../proto/settings.js";
import { generatedSections } from "./support/reference.js";
import { ROOT } from "./support/sandbox.js";

const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), "utf8");

/** The first group of each match in any page. A pattern that matches nothing would check nothing, and so fails. */
function found(pattern) {
  const matches = PAGES.flatMap((page) =>
    [...read(page).matchAll(pattern)].map(([, text]) => ({ page, text })),
  );

  expect(matches, String(pattern)).not.toEqual([]);
  return matches;
}

test.for(["docs/protocol.md", "docs/command-line.md", "docs/apps.md"])(
  "%s matches the code; `npm run docs` rewrites it",
  async (page) => {
    const python = `\`\`\`python\n${read("docs/examples/client.py")}\`\`\``;
    const sections = { ...generatedSections(), python };
    const current = read(page).replace(
      /(<!-- generated: (\w+) -->\n).*?(<!-- end -->)/gs,
      (_, open, name, close) => `${open}${sections[name]}\n${close}`,
    );

    await expect(current).toMatchFileSnapshot(join(ROOT, page));
  },
);

test("every command in the help and the docs is one that the command line takes", () => {
  const inDocs = found(/^```sh\n(.*?)^```/gms).flatMap(({ text }) => text.match(/^keyward .*/gm) ?? []);
  const lines = [...COMMANDS.flatMap(({ examples }) => examples), ...inDocs];

  for (const line of lines) {
    const words = line
      .replace(/ [<>|#] .*/, "")
      .match(/"[^"]*"|'[^']*'|\S+/g)
      .slice(1);
    expect(parseCommandLine(COMMANDS, words).command, line).toBeDefined();
  }
  expect(COMMANDS.filter(({ examples }) => examples.length === 0)).toEqual([]);
});

test("every link between pages leads to a file, and to a heading in it", () => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
  const anchorsIn = (page) =>
    read(page)
      .match(/(?<=^#+ ).*/gm)
      .map(anchorOf);
  const links = found(/\]\((?!http)([^)]+)/g);

  const broken = links.filter(({ page, text }) => {
    const [file, anchor] = text.split("#");
    const target = file ? join(dirname(page), file) : page;
    return !existsSync(join(ROOT, target)) || (anchor && !anchorsIn(target).includes(anchor));
  });
  expect(broken).toEqual([]);
});

describe("the docs' prose names only real", () => {
  test("commands", () => {
    const isCommand = (words) =>
      COMMANDS.some(({ name }) => `${words} `.startsWith(`${name} `) || name.startsWith(`${words} `));
    expect(found(/`keyward ([a-z][^`]*)`/g).filter(({ text }) => !isCommand(text))).toEqual([]);
  });

  test("flags", () => {
    const tables = [GLOBAL_OPTIONS, gpg.COMMANDS, gpg.OPTIONS, ...COMMANDS.map(({ options }) => options)];
    const flags = tables.flatMap(Object.keys);
    expect(
      found(/`(?:keyward [^`]*)?--(?!keyward-)([\w-]+)/g).filter(({ text }) => !flags.includes(text)),
    ).toEqual([]);
  });

  test("methods and settings", () => {
    const names = [...Object.keys(METHODS), ...Object.keys(SETTINGS)];
    const families = new Set(names.map((name) => name.split(".")[0]).filter((family) => family !== "agent"));
    const named = found(
      new RegExp(`\`(?:agent\\.)?((?:${[...families].join("|")})\\.(?!lua)\\w+)[\` ]`, "g"),
    );
    expect(named.filter(({ text }) => !names.includes(text))).toEqual([]);
  });

  test("source files", () => {
    const paths = found(/`((?:\.ci|client|daemon|proto|test)\/[\w./-]*)`/g);
    expect(paths.filter(({ text }) => !existsSync(join(ROOT, text)))).toEqual([]);
  });
});
