import { inspect } from "node:util";
import { beforeEach, expect, test } from "vitest";
import { createActor } from "xstate";
import { Keyservers, keyserversMachine } from "../../daemon/actors/keyservers.js";
import { refreshScheduleMachine } from "../../daemon/actors/refresh-schedule.js";
import { Outage } from "../../daemon/keyserver/faults.js";
import { parseServerUrl } from "../../proto/keyserver-urls.js";
import { settled, simulatedClock } from "../support/clock.js";
import { codeOf } from "../support/data.js";

let clock, actor, servers, started;

beforeEach(() => {
  clock = simulatedClock();
  actor = createActor(keyserversMachine, { clock, input: { now: clock.now, timeout: () => 30_000 } }).start();
  servers = new Keyservers(actor);
  started = [];
});

class Driver {
  constructor(dialer) {
    this.dialer = dialer;
  }
}

function request({ isPatient = true, url = "hkp://keys.example.org" } = {}) {
  const route = { address: parseServerUrl(url), options: {}, password: "hunter2" };
  const work = ({ dialer }) =>
    new Promise((finish, fail) => started.push({ finish, fail, connect: () => dialer.onReady() }));

  return codeOf(servers.run({ route, Driver, work, isPatient }, new AbortController().signal));
}

async function secondsUntilNextTry() {
  const before = started.length;
  let seconds = 0;

  for (await settled(); started.length === before; seconds++) clock.pass(1);
  return seconds;
}

test("one request goes ahead alone until there is a connection, and then four", () => {
  for (let count = 0; count < 6; count++) request();
  expect(started).toHaveLength(1);

  started[0].connect();
  expect(servers.states()).toMatchObject([{ state: "busy", running: 4, waiting: 2 }]);
  expect(inspect(actor.getSnapshot(), { depth: 12 })).not.toContain("hunter2");
});

test("the back-off doubles with each outage, and starts over after an answer", async () => {
  for (let count = 0; count < 9; count++) request();
  const waits = [];

  for (const outcome of ["fail", "fail", "fail", "fail", "fail", "finish", "fail"]) {
    const count = started.length;
    started.at(-1)[outcome](new Outage("down"));
    await settled();
    waits.push(started.length > count ? 0 : await secondsUntilNextTry());
  }
  expect(waits).toEqual([1, 1, 2, 4, 8, 0, 1]);
});

test("Retry-After is waited out if it is short, and turns callers away if it is long", async () => {
  request();
  const [patient, hasty] = [request(), request({ isPatient: false })];

  started[0].fail(new Outage("busy", 20));
  expect(await hasty).toBe("KEYSERVER_UNAVAILABLE");
  expect(await secondsUntilNextTry()).toBe(20);

  started[1].fail(new Outage("busy", 600));
  expect([await patient, await request()]).toEqual(["KEYSERVER_UNAVAILABLE", "KEYSERVER_UNAVAILABLE"]);
  clock.pass(600);
  request();
  expect(started).toHaveLength(3);
});

test("a request that takes too long fails, and an idle server's actor ends", async () => {
  const slow = request();
  const other = request({ url: "hkp://other.example.org" });
  started[1].finish();
  expect(await other).toBe("succeeded");

  clock.pass(30);
  expect(await slow).toBe("KEYSERVER_UNAVAILABLE");
  expect(servers.states()).toMatchObject([{ state: "backing-off" }]);
  clock.pass(32);
  expect(actor.getSnapshot().children).toEqual({});
});

test("the scheduled refresh runs when it is due, and waits an hour after a failure", async () => {
  let [isDue, runs] = [false, 0];
  createActor(refreshScheduleMachine, {
    clock,
    input: { isDue: () => isDue, refresh: async () => Promise.reject(runs++) },
  }).start();
  const runsAfter = async (seconds) => clock.pass(seconds) ?? settled().then(() => runs);

  expect(await runsAfter(600)).toBe(0);
  isDue = true;
  expect([await runsAfter(60), await runsAfter(3500), await runsAfter(200)]).toEqual([1, 1, 2]);
});
