import { randomBytes } from "node:crypto";
import { copyFileSync, mkdirSync, rmSync, statSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { createActor } from "xstate";
import {
  RandomPool,
  RESEED_DRAWS,
  RESEED_INTERVAL,
  randomPoolMachine,
} from "../../daemon/actors/random-pool.js";
import { HmacDrbg } from "../../daemon/pgp/crypto/drbg.js";
import { simulatedClock } from "../support/clock.js";
import { sandbox } from "../support/sandbox.js";

vi.mock("node:crypto", async (original) => {
  const crypto = await original();
  return { ...crypto, randomBytes: vi.fn(crypto.randomBytes) };
});

const hex = (text) => Buffer.from(text, "hex");

function startPool(home = sandbox().folder, options = {}) {
  const clock = simulatedClock();
  const actor = createActor(randomPoolMachine, { clock, ...options }).start();
  return { clock, actor, pool: new RandomPool(actor, { home }) };
}

/** Makes the system's generator worthless, which shows what the pool itself brings. */
function breakTheSystem() {
  randomBytes.mockImplementation((length) => Buffer.alloc(length));
  onTestFinished(() => randomBytes.mockReset());
}

test("the pool reseeds by count and by time, and never repeats itself", () => {
  const { clock, pool } = startPool();

  const draws = Array.from({ length: RESEED_DRAWS + 2 }, () => pool.bytes(1024).toString("hex"));
  expect(new Set(draws).size).toBe(draws.length);
  expect(pool.status).toMatchObject({ state: "fresh", reseeds: 2 });

  clock.pass(RESEED_INTERVAL / 1000);
  expect(pool.status.state).toBe("stale");
  expect(new Set(Array.from({ length: 200 }, () => pool.bytes(16).toString("hex"))).size).toBe(200);
  expect(pool.status.reseeds).toBe(3);
});

test("added entropy never puts off a reseed, and shows in no event or snapshot", () => {
  const seen = [];
  const { clock, actor, pool } = startPool(undefined, { inspect: ({ event }) => seen.push(event) });
  pool.bytes(1);

  clock.pass(RESEED_INTERVAL / 1000 - 1);
  pool.addEntropy(Buffer.from([201, 202, 203]));
  clock.pass(1);

  expect(pool.status).toMatchObject({ state: "stale", added: 3 });
  expect(JSON.stringify([seen, actor.getSnapshot()])).not.toContain("202");
});

test("added entropy bears on the very next bytes", () => {
  breakTheSystem();
  const nextAfter = (material) => {
    const { pool } = startPool();

    pool.bytes(1);
    pool.addEntropy(Buffer.from(material));
    return pool.bytes(16);
  };

  expect(nextAfter("one")).toEqual(nextAfter("one"));
  expect(nextAfter("one")).not.toEqual(nextAfter("two"));
});

test("someone who knows the whole state of the pool still cannot tell its output", () => {
  breakTheSystem();
  const [known, twin] = [startPool().pool, startPool().pool];
  expect(known.bytes(2048)).toEqual(twin.bytes(2048));

  randomBytes.mockReset();
  expect(known.bytes(2048)).not.toEqual(twin.bytes(2048));
});

test("the seed file carries entropy to the next run, and is replaced as soon as it is read", () => {
  breakTheSystem();
  const firstBytesAfter = (material) => {
    const box = sandbox();
    const { actor, pool } = startPool(box.folder);
    pool.addEntropy(Buffer.from(material));
    actor.stop();

    const left = box.read("random-seed");
    const next = startPool(box.folder).pool;
    expect(box.read("random-seed")).not.toEqual(left);
    return next.bytes(16);
  };

  expect(firstBytesAfter("one")).toEqual(firstBytesAfter("one"));
  expect(firstBytesAfter("one")).not.toEqual(firstBytesAfter("two"));
});

test("a copy of a home does not repeat the original", () => {
  const box = sandbox();
  startPool(box.mkdir("one")).actor.stop();
  box.mkdir("two");
  copyFileSync(box.path("one", "random-seed"), box.path("two", "random-seed"));

  const [one, two] = ["one", "two"].map((home) => startPool(box.path(home)).pool);
  expect([one.status.seedFile.loaded, two.status.seedFile.loaded]).toEqual([true, true]);
  expect(one.bytes(32)).not.toEqual(two.bytes(32));
});

test("the pool works whatever has become of its seed file", () => {
  const box = sandbox();

  box.write("random-seed", "");
  expect(startPool(box.folder).pool.status.seedFile).toMatchObject({ loaded: false, saved: true });
  expect(statSync(box.path("random-seed")).mode & 0o777).toBe(0o600);

  rmSync(box.path("random-seed"));
  mkdirSync(box.path("random-seed"));
  const { pool } = startPool(box.folder);
  expect(pool.status.seedFile).toMatchObject({ loaded: false, saved: false });
  expect(pool.bytes(32)).not.toEqual(pool.bytes(32));
});

test("the generator gives the answer of NIST's first HMAC_DRBG vector with SHA-256 and a reseed", () => {
  const generator = new HmacDrbg();
  generator.seed(
    hex("06032cd5eed33f39265f49ecb142c511da9aff2af71203bffaf34a9ca5bd9c0d0e66f71edc43e42a45ad3c6fc6cdc4df"),
  );
  generator.seed(hex("01920a4e669ed3a85ae8a33b35a74ad7fb2a6bb4cf395ce00334a9c9a5a5d552"));
  generator.generate(128);

  expect(generator.generate(128).toString("hex")).toBe(
    "76fc79fe9b50beccc991a11b5635783a83536add03c157fb30645e611c2898bb2b1bc215000209208cd506cb28da2a51" +
      "bdb03826aaf2bd2335d576d519160842e7158ad0949d1a9ec3e66ea1b1a064b005de914eac2e9d4f2d72a8616a802254" +
      "22918250ff66a41bd2f864a6a38cc5b6499dc43f7f2bd09e1e0f8f5885935124",
  );
});

test("the generator gives the nonce of RFC 6979 appendix A.2.5, which is HMAC_DRBG's first output", () => {
  const key = "C9AFA9D845BA75166B5C215767B1D6934E50C3DB36E89B127B8A622B120F6721";
  const digestOfSample = "AF2BDBE1AA9B6EC1E2ADE1D694F41FC71A831D0268E9891562113D8A62ADD1BF";
  const generator = new HmacDrbg();
  generator.seed(Buffer.from(key + digestOfSample, "hex"));

  expect(generator.generate(32).toString("hex")).toBe(
    "a6e3c57dd01abe90086538398355dd4c3b17aa873382b0f24d6129493d8aad60",
  );
});
