import { inspect } from "node:util";
import { beforeEach, describe, expect, test } from "vitest";
import { createActor } from "xstate";
import { Vault, vaultMachine } from "../../daemon/actors/vault.js";
import { settled, simulatedClock } from "../support/clock.js";

const NAME = { id: "AAAA", label: { fingerprint: "AAAA", keyId: "AA", userId: "Ada" } };
const SECRET = "the secret itself";

let clock, limits, actor, vault;

beforeEach(() => {
  clock = simulatedClock();
  limits = { idle: 600, most: 7200 };
  const rules = { now: clock.now, idle: () => limits.idle * 1000, most: () => limits.most * 1000 };
  actor = createActor(vaultMachine, { clock, input: rules }).start();
  vault = new Vault(actor);
});

const children = () => Object.keys(actor.getSnapshot().children);

/** A call that waits, with the prompts that were put to it. */
function waiter(route = {}) {
  const controller = new AbortController();
  const prompts = [];
  const attempt = (number, signal) =>
    new Promise((answer, refuse) => prompts.push({ number, signal, answer, refuse }));
  const outcome = vault.wait(NAME, { route, attempt }, controller.signal).catch((error) => error);

  return { prompts, outcome, leave: () => controller.abort("left") };
}

describe("a cached secret", () => {
  beforeEach(() => vault.put(NAME, SECRET));

  test("is forgotten after the idle time, with no call needed to notice", () => {
    clock.pass(599);
    expect(children()).toEqual(["AAAA"]);
    clock.pass(1);
    expect(children()).toEqual([]);
  });

  test("lives longer when it is used, but never past the maximum", () => {
    for (let use = 0; use < 14; use++) {
      clock.pass(500);
      expect(vault.take("AAAA")).toBe(SECRET);
    }
    expect(vault.review()[0].deadline - clock.now()).toBe(200_000);

    clock.pass(200);
    expect(vault.take("AAAA")).toBeUndefined();
  });

  test("does not live longer for being looked at", () => {
    clock.pass(400);
    vault.peek("AAAA");
    vault.review();
    clock.pass(200);
    expect(children()).toEqual([]);
  });

  test("counts time asleep, during which no timer fires", () => {
    clock.jump(601);
    expect(vault.take("AAAA")).toBeUndefined();
  });

  test("is dropped soon after waking even if nobody asks for it", () => {
    clock.jump(601);
    clock.pass(2);
    expect(children()).toEqual([]);
  });

  test("gains nothing from a clock that is set back", () => {
    clock.jump(-3600);
    expect(vault.take("AAAA")).toBeUndefined();
  });

  test("obeys a limit that is shortened", () => {
    clock.pass(60);
    limits.idle = 30;
    expect(vault.review()).toEqual([]);
  });

  test("is taken back by lock even from a call that has it on loan", () => {
    const loan = vault.lend("AAAA", SECRET);
    clock.pass(600);
    expect(loan.open()).toBe(SECRET);

    vault.lock();
    expect(loan.open()).toBeUndefined();
  });

  test("shows in no snapshot", () => {
    const snapshot = actor.getPersistedSnapshot();

    expect(JSON.stringify(snapshot)).toContain("[secret]");
    expect(JSON.stringify(snapshot) + inspect(snapshot, { depth: 20, showHidden: true })).not.toContain(
      SECRET,
    );
  });

  test("is announced when it goes", () => {
    const events = [];
    vault.subscribe((event) => events.push(event));
    clock.pass(600);

    expect(events).toEqual([{ type: "lock", state: "locked", fingerprint: "AAAA" }]);
  });
});

describe("calls that wait for a secret", () => {
  test("share one prompt", async () => {
    const waiters = Array.from({ length: 30 }, () => waiter());
    expect(waiters.flatMap(({ prompts }) => prompts)).toHaveLength(1);

    waiters[0].prompts[0].answer(SECRET);
    expect(await Promise.all(waiters.map(({ outcome }) => outcome))).toEqual(Array(30).fill(SECRET));
  });

  test("move on to the next when the one being asked leaves", async () => {
    const [first, second] = [waiter(), waiter()];
    first.leave();
    expect(first.prompts[0].signal.aborted).toBe(true);

    second.prompts[0].answer(SECRET);
    expect([await first.outcome, await second.outcome]).toEqual(["left", SECRET]);
  });

  test("get three tries", async () => {
    const { prompts, outcome } = waiter();
    for (let index = 0; index < 3; index++) {
      prompts[index].answer(undefined);
      await settled();
    }

    expect(await outcome).toBeUndefined();
    expect(prompts.map(({ number }) => number)).toEqual([1, 2, 3]);
    expect(children()).toEqual([]);
  });

  test("are refused together if they share a route, and else asked in turn", async () => {
    const [first, sibling, stranger] = [waiter("editor"), waiter("editor"), waiter("terminal")];
    first.prompts[0].refuse("declined");

    expect([await first.outcome, await sibling.outcome]).toEqual(["declined", "declined"]);
    expect(sibling.prompts).toEqual([]);
    expect(stranger.prompts).toMatchObject([{ number: 1 }]);
  });

  test("are served by a passphrase that another call brings, which ends the prompt", async () => {
    const { prompts, outcome } = waiter();
    vault.put(NAME, SECRET);

    expect(await outcome).toBe(SECRET);
    expect(prompts[0].signal.aborted).toBe(true);
  });

  test("are served even when nothing is cached", async () => {
    limits.idle = 0;
    const { prompts, outcome } = waiter();
    prompts[0].answer(SECRET);

    expect(await outcome).toBe(SECRET);
    expect(vault.take("AAAA")).toBeUndefined();
  });
});
