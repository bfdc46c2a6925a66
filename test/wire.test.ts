import { beforeAll, describe, expect, test } from "vitest";
import { METHODS } from "../proto/methods.js";
import { MiB, noise, sha256 } from "./support/data.js";
import { rawClient } from "./support/raw-client.js";
import { sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
const to = ["ada@example.org"];

beforeAll(async () => {
  await (await box.connect()).keys.generate({ userId: "Ada <ada@example.org>" });
});

/** A round trip, after which whatever the agent had to send before it has arrived. */
const sync = (client) => client.call("agent.status");

describe("a client in any language", () => {
  test("may call at once, with params left out or empty as Lua sends them, and is sent nothing unasked", async () => {
    const client = await rawClient(box);
    client.send([0, 101, "agent.status"]);
    client.send([0, 102, "agent.status", []]);
    client.send([0, 103, "agent.status", [[]]]);
    client.send([2, "nvim_error_event", [0, "unknown"]]);

    for (const id of [101, 102, 103]) expect((await client.reply(id)).result.unlocked).toEqual([]);
    expect(client.received).toEqual([]);
  });

  test("keeps its connection after an unknown method or option", async () => {
    const client = await rawClient(box);

    expect((await client.call("constructor")).error).toMatch(/^UNKNOWN_METHOD: /);
    expect((await client.call("encode", { data: "x", to, armour: true })).error).toMatch(
      /^INVALID_PARAMS: .*"armour"/,
    );
    expect((await client.call("encode", { data: 7, to })).error).toMatch(/^INVALID_PARAMS: .*"data"/);
    expect((await client.call("encode", { inputFile: "relative", to })).error).toMatch(/absolute/);
    expect((await client.call("random.bytes", { length: 5 })).result.data).toHaveLength(5);
  });

  test("may send bytes as a str that is not UTF-8", async () => {
    const client = await rawClient(box);
    const { result } = await client.call("encode", { data: "é", to });
    const str = Buffer.from([0xda, result.data.length >> 8, result.data.length & 0xff, ...result.data]);

    client.socket.write(
      Buffer.concat([Buffer.from("\x94\x00\x63\xa6decode\x91\x81\xa4data", "latin1"), str]),
    );
    expect((await client.reply(0x63)).result.data.toString()).toBe("é");
  });

  test("is told why, and dropped, if it does not speak msgpack-RPC", async () => {
    const client = await rawClient(box);
    client.socket.write("GET / HTTP/1.1\r\n\r\n");
    await client.closed;

    expect(client.notified("goodbye")).toEqual([{ error: expect.stringMatching(/^PROTOCOL_ERROR: /) }]);
  });

  test("gets a call's events, in order, once it asks", async () => {
    const client = await rawClient(box);
    const { result } = await client.call("encode", { data: "x", to, sign: true });
    await client.call("hello", { app: "test", events: true });

    const id = client.begin("decode", { data: result.data });
    await client.reply(id);
    const events = client.notified("event").filter(({ call }) => call === id);

    expect(events.map(({ type }) => type).join(" ")).toBe(
      "start section-start analysis recipients cipher output signature section-end end",
    );
  });

  test("may send a thousand calls without waiting", async () => {
    const client = await rawClient(box);
    for (let call = 0; call < 1000; call++) client.begin("encode", { data: "x", to });

    await expect.poll(() => client.received.length).toBe(1000);
    expect(client.received.filter(([, , error]) => error)).toEqual([]);
  });

  test("can read every method's schema, and the results fit them", async () => {
    const client = await rawClient(box);
    const { methods } = (await client.call("rpc.describe")).result;
    expect(Object.keys(methods)).toEqual(Object.keys(METHODS));
    expect(methods.encode.params.properties.to).toMatchObject({ type: "array" });

    const { data } = (await client.call("encode", { data: "x", to, sign: true })).result;
    for (const [name, params] of [["decode", { data }], ["keys.list"], ["agent.status"], ["config.list"]]) {
      const { result } = await client.call(name, params);
      expect(METHODS[name].result.parse(result)).toEqual(result);
    }
  });
});

describe("streams", () => {
  const sizeOf = (chunks) => chunks.reduce((sum, { data }) => sum + data.length, 0);

  test("output stops at the credit given, and goes on with more", async () => {
    const client = await rawClient(box);
    const data = noise(10 * MiB);
    const call = client.begin("encode", { inputFile: box.write("big", data), to, outputStream: true });

    await expect.poll(() => sizeOf(client.notified("chunk"))).toBe(2 * MiB);
    await sync(client);
    expect(sizeOf(client.notified("chunk"))).toBe(2 * MiB);

    client.send([2, "credit", [{ call, bytes: 100 * MiB }]]);
    await client.reply(call);
    const sealed = Buffer.concat(client.notified("chunk").map((chunk) => chunk.data));
    expect(sha256((await client.call("decode", { data: sealed })).result.data)).toBe(sha256(data));
  });

  test("input past its credit fails the call and not the connection", async () => {
    const client = await rawClient(box);
    const call = client.begin("encode", { inputStream: true, to });
    client.send([2, "chunk", [{ call, data: Buffer.alloc(5 * MiB) }]]);

    expect((await client.reply(call)).error).toMatch(/^PROTOCOL_ERROR: /);
    expect((await sync(client)).error).toBeNull();
  });

  test("stalled streams hold up nobody, and can be cancelled", async () => {
    const client = await rawClient(box);
    const stalled = Array.from({ length: 12 }, () => client.begin("encode", { inputStream: true, to }));

    expect((await client.call("encode", { data: noise(MiB), to })).error).toBeNull();
    for (const call of stalled) client.send([2, "cancel", [{ call }]]);
    for (const call of stalled) expect((await client.reply(call)).error).toMatch(/^CANCELLED: /);
  });

  test("a result past 48 MiB is refused by name", async () => {
    const { error } = await (await rawClient(box)).call("encode", {
      inputFile: box.write("huge", noise(48 * MiB)),
      to,
    });
    expect(error).toMatch(/^LIMIT_EXCEEDED: .*48 MiB/);
  });
});
