import { expect, test } from "vitest";
import { createActor } from "xstate";
import {
  RandomPool,
  RESEED_DRAWS,
  RESEED_INTERVAL,
  randomPoolMachine,
} from "../../daemon/actors/random-pool.js";
import { HmacDrbg } from "../../daemon/pgp/crypto/drbg.js";
import { simulatedClock } from "../support/clock.js";

test("the pool reseeds by count and by time, and never repeats itself", () => {
  const clock = simulatedClock();
  const actor = createActor(randomPoolMachine, { clock }).start();
  const pool = new RandomPool(actor);
  const reseeds = () => actor.getSnapshot().context.reseeds;

  const draws = Array.from({ length: RESEED_DRAWS + 2 }, () => pool.bytes(1024).toString("hex"));
  expect(new Set(draws).size).toBe(draws.length);
  expect(reseeds()).toBe(2);

  clock.pass(RESEED_INTERVAL / 1000);
  expect(new Set(Array.from({ length: 200 }, () => pool.bytes(16).toString("hex"))).size).toBe(200);
  expect(reseeds()).toBe(3);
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
