import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { percentile, shell, show, target, timed } from "./measure.js";

const CALLS = 12_800;

/** Many clients at once, and one small client beside heavy work. */
export async function load({ agent, connect }) {
  const data = randomBytes(1024);
  const sealed = (await agent.encode({ data, to: ["curve"] })).data;
  const call = async (client) => assert.deepEqual((await client.decode({ data: sealed })).data, data);

  async function rateOf(count) {
    const clients = await Promise.all(Array.from({ length: count }, () => connect()));
    const work = async (client) => {
      for (let made = 0; made < CALLS / count; made++) await call(client);
    };
    const time = await timed(() => Promise.all(clients.map(work)));

    for (const client of clients) client.close();
    return (CALLS / time) * 1000;
  }

  await rateOf(1);
  const rates = { "1 client": await rateOf(1), "64 clients": await rateOf(64) };
  show("Decrypt 1 KiB", rates, "calls a second");
  target("64 clients, times one", rates["64 clients"] / rates["1 client"], { atLeast: 1 });

  async function sample(milliseconds) {
    const times = [];
    for (const end = performance.now() + milliseconds; performance.now() < end; )
      times.push(await timed(() => call(agent)));
    return times;
  }

  await shell("head -c 256M /dev/urandom > heavy; sync");
  const idle = await sample(2000);
  const other = await connect();
  const rounds = { bulk: 0, keys: 0 };
  let isBusy = true;

  const repeat = async (name, work) => {
    for (; isBusy; rounds[name]++) await work();
  };
  const heavy = Promise.all([
    repeat("bulk", () => other.encode({ inputFile: "heavy", outputFile: "heavy.pgp", to: ["curve"] })),
    repeat("keys", () => other.keys.generate({ userId: "load", algorithm: "rsa4096" })),
  ]);
  const busy = await sample(8000);
  isBusy = false;
  await heavy;
  await shell("rm heavy heavy.pgp");

  const times = {
    "idle median": percentile(idle, 0.5),
    "busy median": percentile(busy, 0.5),
    "busy 99th": percentile(busy, 0.99),
  };
  show(
    `A small call beside ${rounds.bulk} encryptions of 256 MiB and ${rounds.keys} RSA-4096 key generations`,
    times,
  );
  target("99th percentile, times the idle median", times["busy 99th"] / times["idle median"], { atMost: 10 });
}
