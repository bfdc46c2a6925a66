import { inspect } from "node:util";
import { beforeEach, describe, expect, test } from "vitest";
import { createActor } from "xstate";
import { agentMachine, STOP_GRACE } from "../../daemon/actors/agent.js";
import { OWNER } from "../../daemon/session/principal.js";
import { Session } from "../../daemon/session/session.js";
import { KeywardError } from "../../proto/errors.js";
import { decodeMessage } from "../../proto/messages.js";
import { settled, simulatedClock } from "../support/clock.js";

let clock, agent, jobs;

beforeEach(() => {
  clock = simulatedClock();
  jobs = [];

  const dispatch = (call) => new Promise((finish, crash) => jobs.push({ call, finish, crash }));
  const input = {
    cache: {},
    lanes: {},
    grants: {},
    audit: {},
    refreshes: { isDue: () => false },
    jobs: { dispatch, promptTimeout: () => 120_000 },
  };
  agent = createActor(agentMachine, { clock, input }).start();
});

function connect(number = 0, principal = OWNER) {
  const id = `connection.${number}`;
  const wire = { sent: [], backlog: 0, isReading: true, close: () => {} };
  wire.send = ([frame]) => wire.sent.push(decodeMessage(frame));
  wire.setReading = (isReading) => Object.assign(wire, { isReading });

  const session = new Session(wire, principal);
  agent.send({ type: "connect", id, session });

  const actor = agent.getSnapshot().children[id];
  const request = (call, params = {}) =>
    actor.send({ type: "call", call: session.receive([0, call, "work", [params]]), size: 10 });
  return { wire, session, actor, request };
}

async function finish(job) {
  job.call.succeed({});
  job.finish();
  await settled();
}

describe("a job", () => {
  test("is made only for a call that has to wait", async () => {
    const { request, actor } = connect();
    request(1);
    request(2);
    await finish(jobs[0]);

    expect(Object.keys(actor.getSnapshot().children)).toEqual(["job.2"]);
  });

  test("is made anew for a request id that is used again at once", async () => {
    const { request, actor } = connect();
    request(1);
    await settled();
    jobs[0].call.succeed({});
    jobs[0].finish();
    request(1);
    await settled();

    expect(actor.getSnapshot().children["job.1"].getSnapshot().context.call).toBe(jobs[1].call);
  });

  test("gives up on a question after the prompt timeout, and on nothing else", async () => {
    const { request } = connect();
    request(1);
    request(2);
    void jobs[0].call.whileAsking(() => new Promise(() => {}));
    await settled();

    clock.pass(119);
    expect(jobs[0].call.signal.aborted).toBe(false);
    clock.pass(1);
    expect(jobs[0].call.signal.reason.code).toBe("NO_ANSWER");

    clock.pass(3600);
    expect(jobs[1].call.signal.aborted).toBe(false);
  });

  test("that is cancelled lives until its work has cleaned up", async () => {
    const { request, session, actor } = connect();
    request(1);
    session.receive([2, "cancel", [{ call: 1 }]]);

    expect(jobs[0].call.signal.reason.code).toBe("CANCELLED");
    await settled();
    expect(actor.getSnapshot().children["job.1"].getSnapshot().value).toBe("cancelling");

    await finish(jobs[0]);
    expect(actor.getSnapshot().children).toEqual({});
  });

  test("that crashes gets a reply, and leaves its connection serving", async () => {
    const { request, wire } = connect();
    request(1);
    jobs[0].crash(new Error("a bug"));
    await settled();
    request(2);

    expect(wire.sent).toMatchObject([[1, 1, expect.stringMatching(/^INTERNAL: /), null]]);
    expect(jobs).toHaveLength(2);
  });

  test("keeps its params out of every snapshot", async () => {
    connect().request(1, { passphrase: "hunter2" });
    await settled();
    const snapshot = agent.getPersistedSnapshot();

    expect(JSON.stringify(snapshot)).toContain('"method":"work"');
    expect(JSON.stringify(snapshot) + inspect(snapshot, { depth: 20 })).not.toContain("hunter2");
  });
});

describe("a connection", () => {
  test("runs 256 calls at once, and starts the next as one ends", async () => {
    const { request } = connect();
    for (let id = 0; id < 300; id++) request(id);
    expect(jobs).toHaveLength(256);

    await finish(jobs[7]);
    expect(jobs.map(({ call }) => call.id).slice(255)).toEqual([255, 256]);
  });

  test("stops reading from a client that floods it, until there is room", async () => {
    const { request, wire } = connect();
    for (let id = 0; id < 256 + 4096; id++) request(id);
    expect(wire.isReading).toBe(false);

    await finish(jobs[0]);
    expect(wire.isReading).toBe(true);
  });

  test("starts nothing for a client that is not reading its replies", () => {
    const { request, wire, actor } = connect();
    wire.backlog = 2 ** 21;
    request(1);
    expect(jobs).toEqual([]);

    wire.backlog = 0;
    actor.send({ type: "drained" });
    expect(jobs).toHaveLength(1);
  });

  test("that closes cancels its jobs, and is gone once they are", async () => {
    const { request, actor } = connect();
    request(1);
    actor.send({ type: "close", reason: new KeywardError("DISCONNECTED") });
    expect(jobs[0].call.signal.aborted).toBe(true);

    await finish(jobs[0]);
    expect(Object.keys(agent.getSnapshot().children)).not.toContain("connection.0");
  });

  test("that crashes takes nothing else with it", () => {
    const [broken, other] = [connect(0), connect(1)];
    Object.defineProperty(broken.wire, "backlog", {
      get() {
        throw new Error("a bug");
      },
    });
    broken.request(1);
    other.request(1);

    expect(Object.keys(agent.getSnapshot().context.sessions)).toEqual(["connection.1"]);
    expect(jobs).toHaveLength(1);
  });
});

describe("the agent", () => {
  test("stops once its jobs have ended", async () => {
    connect().request(1);
    agent.send({ type: "stop" });
    expect(agent.getSnapshot().value).toBe("stopping");

    await finish(jobs[0]);
    expect(agent.getSnapshot().status).toBe("done");
  });

  test("stops without a job that will not end", async () => {
    connect().request(1);
    await settled();
    agent.send({ type: "stop" });
    clock.pass(STOP_GRACE / 1000);

    expect(agent.getSnapshot().status).toBe("done");
  });
});

test("a stranger has ten seconds to be let in, unless it is waiting to be paired", () => {
  const [idle, admitted, pairing] = [0, 1, 2].map((number) => connect(number, { kind: "stranger" }));
  pairing.actor.send({ type: "call", call: pairing.session.receive([0, 1, "apps.pair"]), size: 10 });

  clock.pass(9);
  admitted.session.admit(OWNER);
  expect(idle.session.isClosed).toBe(false);

  clock.pass(60);
  expect([idle, admitted, pairing].map(({ session }) => session.isClosed)).toEqual([true, false, false]);
  jobs[0].call.fail(new KeywardError("DENIED"));
  clock.pass(10);
  expect(pairing.session.isClosed).toBe(true);
});
