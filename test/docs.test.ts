import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { COMMANDS } from "../client/cli/commands.js";
import { parseCommandLine } from "../client/cli/parse.js";
import { generatedSections } from "./support/reference.js";
import { ROOT } from "./support/sandbox.js";

const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), "utf8");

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
  const inDocs = PAGES.flatMap((page) =>
    [...read(page).matchAll(/^```sh\n(.*?)^```/gms)].flatMap(
      ([, block]) => block.match(/^keyward .*/gm) ?? [],
    ),
  );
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

test("every link between pages leads somewhere", () => {
  const links = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!http|#)([^)#]+)/g)].map(([, target]) =>
      join(ROOT, dirname(page), target),
    ),
  );

  expect(links.length).toBeGreaterThan(10);
  expect(links.filter((path) => !existsSync(path))).toEqual([]);
});
