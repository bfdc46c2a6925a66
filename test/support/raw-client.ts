import { createConnection } from "node:net";
import { Packr, UnpackrStream } from "msgpackr";
import { expect } from "vitest";

const packr = new Packr({ useRecords: false, variableMapSize: true });

/** Speaks msgpack-RPC with none of the project's own client code, as a program in another language would. */
export async function rawClient(box) {
  const { socket: path } = await (await box.connect()).status();
  const socket = createConnection(path);
  const received = [];
  let lastId = 0;

  socket.pipe(new UnpackrStream({ useRecords: false })).on("data", (message) => received.push(message));
  socket.on("error", () => {});
  box.onClose(() => socket.destroy());

  const client = {
    socket,
    received,
    closed: new Promise((resolve) => socket.on("close", resolve)),
    send: (message) => socket.write(packr.pack(message)),
    notified: (method) =>
      received.filter(([type, name]) => type === 2 && name === method).map(([, , [fields]]) => fields),
    async next(matches) {
      await expect.poll(() => received.some(matches), { interval: 2 }).toBe(true);
      return received.splice(received.findIndex(matches), 1)[0];
    },
    async reply(id) {
      const [, , error, result] = await client.next(([type, replied]) => type === 1 && replied === id);
      return { error, result };
    },
    async question() {
      const [, id, , [fields]] = await client.next(([type]) => type === 0);
      return { id, ...fields };
    },
    begin(method, params = {}) {
      client.send([0, ++lastId, method, [params]]);
      return lastId;
    },
    call: (method, params) => client.reply(client.begin(method, params)),
  };
  return client;
}
