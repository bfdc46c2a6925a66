import { once } from "node:events";
import { createServer } from "node:net";
import { expect, test } from "vitest";
import WebSocket from "ws";
import { WebServer } from "../../daemon/listen/web/web-server.js";
import { simulatedClock } from "../support/clock.js";
import { sandbox } from "../support/sandbox.js";
import { serve } from "../support/servers.js";

test("a WebSocket that answers no heartbeat is dropped, and one that does is kept", async () => {
  const [clock, sessions] = [simulatedClock(), []];
  const web = new WebServer(
    { clock, connect: (session) => sessions.push(session) && (() => {}) },
    { accepts: () => true },
  );
  const port = await serve(
    sandbox(),
    createServer((socket) => web.accept(socket)),
  );
  const clients = [];

  for (const autoPong of [true, false])
    await once(clients[clients.push(new WebSocket(`ws://127.0.0.1:${port}`, { autoPong })) - 1], "open");
  const dropped = once(clients[1], "close");

  for (let beats = 0; beats < 4; beats++) {
    clock.pass(15);
    await once(clients[0], "ping");

    // Once this is answered, the agent has read the pong that went before it.
    clients[0].ping();
    await once(clients[0], "pong");
  }
  await dropped;
  await expect.poll(() => sessions.map(({ isClosed }) => isClosed)).toEqual([false, true]);
});
