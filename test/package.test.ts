import { mkdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { run, succeed } from "./support/process.js";
import { ROOT, sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
const inBox = { cwd: box.folder, env: box.env };
let manifest;

// The packed files with only the declared dependencies beside them: an install, without the registry.
beforeAll(async () => {
  const installed = box.mkdir("node_modules/keyward");
  const { text } = await succeed(
    "npm",
    ["pack", "--ignore-scripts", "--silent", "--pack-destination", box.folder],
    { cwd: ROOT },
  );
  await succeed("tar", ["xzf", box.path(text.trim()), "--strip-components=1", "-C", installed]);
  manifest = JSON.parse(box.read("node_modules/keyward/package.json"));

  for (const name of Object.keys(manifest.dependencies)) {
    mkdirSync(dirname(box.path("node_modules", name)), { recursive: true });
    symlinkSync(join(ROOT, "node_modules", name), box.path("node_modules", name));
  }
});

test("the packed command and library work outside the checkout, by import and by require", async () => {
  await succeed(
    box.path("node_modules/keyward", manifest.bin.keyward),
    ["key", "generate", "Ada", "--v6", "--passphrase-file", box.write("pw", "pw")],
    inBox,
  );

  const use = `connect().then(async (agent) => {
    const { data } = await agent.encode({ data: "round trip", to: ["Ada"] });
    console.log(String((await agent.decode({ data, passphrase: "pw" })).data));
  });`;
  box.write("app.mjs", `import { connect } from "keyward"; ${use}`);
  box.write("app.cjs", `const { connect } = require("keyward"); ${use}`);

  for (const app of ["app.mjs", "app.cjs"])
    expect((await succeed(process.execPath, [app], inBox)).text).toBe("round trip\n");
});

test("its types take right use and refuse wrong use", async () => {
  box.write(
    "typed.mts",
    `import { connect, type Key } from "keyward";
    const agent = await connect({ onPassphrase: ({ key }) => key?.keyId });
    export const keys: Key[] = (await agent.keys.list([{ secret: true }, { filter: { not: { revoked: true } } }])).keys;
    await agent.encode({ to: "not a list" });
    (await agent.decode({ data: "x" })).signatures[0]?.status === "fine";`,
  );
  const tsc = join(ROOT, "node_modules", "typescript", "bin", "tsc");
  const { text } = await run(
    process.execPath,
    [tsc, "--noEmit", "--strict", "--module", "nodenext", "--target", "es2022", "typed.mts"],
    inBox,
  );

  expect(text.match(/^\S+\(\d+/gm)).toEqual(["typed.mts(4", "typed.mts(5"]);
});
