import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { MIGRATIONS } from "../daemon/store/migrations.js";
import { connect } from "../dist/index.js";
import { contentsOf, PASSPHRASE } from "./released/contents.js";
import { succeed } from "./support/process.js";
import { ROOT, sandbox } from "./support/sandbox.js";
import { currentSurface } from "./support/surface.js";

const RELEASED = join(ROOT, "test", "released");
const HOMES = readdirSync(RELEASED).filter((name) => name.endsWith(".tar.gz"));

describe("the public surface", () => {
  const released = readFileSync(join(RELEASED, "surface.txt"), "utf8").split("\n").filter(Boolean);
  const current = currentSurface();
  /** What a caller must send may shrink and not grow. With every other fact it is the other way round. */
  const isDemand = (fact) => /^takes .* has /.test(fact);

  test("still has all that was released", () => {
    expect(released.filter((fact) => !isDemand(fact) && !current.includes(fact))).toEqual([]);
  });

  test("demands nothing new of a call that was released", () => {
    const isOfReleased = (fact) => released.includes(fact.replace(/ has \S+$/, " is object"));
    expect(
      current.filter((fact) => isDemand(fact) && isOfReleased(fact) && !released.includes(fact)),
    ).toEqual([]);
  });

  test("is all on record; `npm run docs` adds to that, and never takes away", async () => {
    const isOfReleased = (fact) =>
      isDemand(fact) && released.includes(fact.replace(/ has \S+$/, " is object"));
    const facts = [...new Set([...released, ...current.filter((fact) => !isOfReleased(fact))])].sort();

    await expect(`${facts.join("\n")}\n`).toMatchFileSnapshot(join(RELEASED, "surface.txt"));
  });
});

test("the current storage format has a home on record", () => {
  expect(HOMES).toContain(`format-${MIGRATIONS.length}.tar.gz`);
});

describe.for(HOMES)("the home in %s", (name) => {
  async function unpacked() {
    const box = sandbox();

    await succeed("tar", ["xzf", join(RELEASED, name), "--no-same-owner", "-C", box.folder]);
    return { box, expected: JSON.parse(box.read("expected.json")) };
  }

  test("opens whole, and its keys and its grant work", async () => {
    const { box, expected } = await unpacked();
    const agent = await box.connect();

    expect(await contentsOf(agent, expected.at)).toMatchObject(expected.contents);
    expect((await agent.apps.log()).entries).toMatchObject(expected.log);
    for (const data of expected.messages)
      expect(await agent.decode({ data, passphrase: PASSPHRASE })).toMatchObject({
        data: Buffer.from("kept"),
        signatures: [{ status: "good" }],
      });

    const app = await connect({ url: (await agent.apps.listen({ port: 0 })).url, token: expected.token });
    expect(
      (await agent.decode({ data: (await app.encode({ data: "x", sign: true })).data })).signatures,
    ).toMatchObject([{ userId: "Rex" }]);
  });

  test("comes back from its backup", async () => {
    const { box, expected } = await unpacked();
    const other = sandbox();

    await other.json(["restore", box.path("backup"), "--password-file", box.path("password")]);
    expect(await contentsOf(await other.connect(), expected.at)).toMatchObject(expected.contents);
  });
});
