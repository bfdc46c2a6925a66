import { deflateRawSync } from "node:zlib";
import * as openpgp from "openpgp";
import { MiB, race, show, target } from "./measure.js";

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

function packet(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const header = Buffer.from([0xc0 | tag, 0xff, 0, 0, 0, 0]);

  header.writeUInt32BE(body.length, 2);
  return Buffer.concat([header, body]);
}

const literal = (data) => packet(11, [0x62, 0, 0, 0, 0, 0], data);

/** Lists and explains a key with this many user IDs, each of them certified, with its validity not yet worked out. */
async function weighing(agent, count) {
  const keyring = `certified-${count}`;
  const userIDs = times(count, (index) => ({ name: `Name ${index}` }));
  const { publicKey } = await openpgp.generateKey({ userIDs, format: "binary" });

  await agent.keyrings.create({ name: keyring, memory: true });
  const { fingerprint: signer } = await agent.keys.generate({ keyring, userId: "Certifier" });
  const [{ fingerprint: key }] = (await agent.keys.import({ keyring, data: publicKey })).keys;
  await agent.keys.certify({ keyring, key, signer, userIds: userIDs.map(({ name }) => name) });

  return async () => {
    await agent.trust.set({ keyring, key: signer, level: "ultimate" });
    await agent.keys.list({ keyring, query: key });
    await agent.trust.why({ keyring, key });
  };
}

/** Whatever a sender can pile up, at one size and at ten times that, both within the limits. */
export async function growth({ agent }) {
  const encoded = async (params) => (await agent.encode({ data: "hello", ...params })).data;
  const signature = await encoded({ signers: ["curve"], detached: true });
  const [sealed, armored] = [await encoded({ to: ["curve"] }), await encoded({ to: ["curve"], armor: true })];
  const stranger = (index) => packet(1, [3, 1, 1, 1, 1, 1, 1, index >> 8, index & 0xff, 1, 0, 8, 255]);
  const part = `--b\r\nContent-Type: text/plain\r\n\r\n${"A line of text.\r\n".repeat(60)}`;

  const decoding = (data) => () => agent.decode({ data, discard: true });
  const piles = {
    signatures: [
      25,
      (count) => decoding(Buffer.concat([...times(count, () => signature), literal("hello")])),
    ],
    recipients: [400, (count) => decoding(Buffer.concat([...times(count, stranger), sealed]))],
    // Behind enough text that both sizes go to a worker thread.
    "armored blocks": [100, (count) => decoding("text\n".repeat(14_000) + String(armored).repeat(count))],
    "MiB of a compression bomb": [
      50,
      (size) => decoding(packet(8, [1], deflateRawSync(literal(Buffer.alloc(size * MiB))))),
    ],
    "short lines of cleartext": [
      100_000,
      async (count) =>
        decoding(await encoded({ data: "- a\n".repeat(count), clearsign: true, signers: ["curve"] })),
    ],
    "filter terms": [
      45,
      (count) => () =>
        agent.keys.count({
          filter: { or: times(count, (index) => ({ userId: { contains: `name ${index}` } })) },
        }),
    ],
    "certified user IDs": [50, (count) => weighing(agent, count)],
    "MIME parts": [
      100,
      (count) => () =>
        agent.mail.decode({
          data: `Content-Type: multipart/mixed; boundary=b\r\n\r\n${part.repeat(count)}--b--\r\n`,
        }),
    ],
  };

  for (const [name, [size, make]] of Object.entries(piles)) {
    const taken = await race({ [size]: await make(size), [10 * size]: await make(10 * size) }, { rounds: 5 });

    show(name, taken);
    target("time at ten times the size, times the time at one", taken[10 * size] / taken[size], {
      atMost: 12.5,
    });
  }
}
