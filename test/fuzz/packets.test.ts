import fc from "fast-check";
import { expect } from "vitest";
import { Cursor } from "../../daemon/pgp/bytes/cursor.js";
import { concat, toHex, uint } from "../../daemon/pgp/bytes/octets.js";
import { ByteReader, collect } from "../../daemon/pgp/bytes/reader.js";
import { outlineBlocks } from "../../daemon/pgp/messages/outline.js";
import { nextPacket, splitPackets, Tag, writeLength } from "../../daemon/pgp/packets/framing.js";
import { readLiteralHeader } from "../../daemon/pgp/packets/literal.js";
import { parsePublicKey, readPublicKey } from "../../daemon/pgp/packets/public-key.js";
import { parseSecretKey } from "../../daemon/pgp/packets/secret-key.js";
import { parseKeyEnvelope, parsePasswordEnvelope } from "../../daemon/pgp/packets/session-keys.js";
import { parseOnePassSignature, parseSignature } from "../../daemon/pgp/packets/signature.js";
import { inPieces } from "../support/data.js";
import { bytes, damage, mutated, outcome, pieceSize, property, seeds, withPacketChanged } from "./fuzzing.js";

/** GnuPG's compressed packet states no length, and so cannot be split off. */
const isFramed = (file) => file[0] >= 0xc0 || (file[0] & 3) !== 3;
const FILES = [...seeds(".key"), ...seeds(".msg")].filter(isFramed);

async function streamed(pieces) {
  const reader = new ByteReader(pieces);
  const packets = [];

  for (let next = await nextPacket(reader); next; next = await nextPacket(reader))
    packets.push([next.tag, toHex(await collect(next.body))]);
  return packets;
}

function inParts(tag, body, exponent) {
  const parts = [...inPieces(body, 2 ** exponent)];
  const last = parts.pop() ?? body;

  return concat(
    0xc0 | tag,
    ...parts.flatMap((part) => [224 + exponent, part]),
    writeLength(last.length),
    last,
  );
}

/** RFC 9580 section 4.2. */
const FRAMINGS = [
  (tag, body) => concat(0xc0 | tag, writeLength(body.length), body),
  (tag, body) => concat(0xc0 | tag, 0xff, uint(body.length, 4), body),
  (tag, body) => concat(0x81 | (tag << 2), uint(body.length, 2), body),
  (tag, body) => concat(0x82 | (tag << 2), uint(body.length, 4), body),
  (tag, body) => inParts(tag, body, 3),
  (tag, body) => inParts(tag, body, 7),
];

property(
  "packets come back from every form of header, wherever the stream is cut",
  [fc.array(fc.tuple(fc.nat(15), bytes(300), fc.constantFrom(...FRAMINGS)), { maxLength: 3 }), pieceSize],
  async (packets, size) => {
    const data = Buffer.concat(packets.map(([tag, body, frame]) => frame(tag, body)));
    expect(await streamed(inPieces(data, size))).toEqual(packets.map(([tag, body]) => [tag, toHex(body)]));
  },
);

property(
  "the streaming reader agrees with the plain one on damaged framing",
  [mutated(fc.constantFrom(...FILES)), pieceSize],
  async (data, size) => {
    const plain = await outcome(() => [...splitPackets(data)].map(({ tag, body }) => [tag, toHex(body)]));
    const whole = await outcome(() => streamed([data]));

    expect(await outcome(() => streamed(inPieces(data, size)))).toEqual(whole);
    if (plain.value) expect(whole).toEqual(plain);
  },
);

/** Each gives the parts of its result that must be the very start and the very end of the body. */
const secretKey = (body) => {
  const { key, data } = parseSecretKey({ tag: Tag.secretKey, body });
  return { start: key.body, end: data };
};
const PARSERS = {
  [Tag.publicKey]: (body) => ({ start: parsePublicKey(body).body, end: parsePublicKey(body).body }),
  [Tag.secretKey]: secretKey,
  [Tag.secretSubkey]: secretKey,
  [Tag.signature]: (body) => {
    const { version, covered, value } = parseSignature(body);
    return { start: version < 4 ? concat(body[0], 5, covered) : covered, end: value };
  },
  [Tag.onePassSignature]: (body) => {
    const header = parseOnePassSignature(body);
    return { start: header && concat(header.version, header.type, header.hash, header.algorithm) };
  },
  [Tag.publicKeyEncryptedSessionKey]: (body) => ({ end: parseKeyEnvelope(body).fields }),
  [Tag.passwordEncryptedSessionKey]: (body) => {
    const { version, iv, encrypted } = parsePasswordEnvelope(body);
    return { start: concat(version), end: concat(iv, encrypted) };
  },
  [Tag.literal]: async (body) => {
    const reader = new ByteReader([body]);
    return { start: (await readLiteralHeader(reader)).header, end: await collect(reader) };
  },
};

const PACKETS = FILES.flatMap((file) => [...splitPackets(file)]);
const PUBLIC_KEYS = PACKETS.filter(({ tag }) => tag === Tag.secretKey || tag === Tag.secretSubkey).map(
  ({ body }) => ({
    tag: Tag.publicKey,
    body: readPublicKey(new Cursor(body, "a key")).body,
  }),
);
const packetOfEachKind = fc.oneof(
  ...Object.keys(PARSERS).map((kind) =>
    fc.constantFrom(...[...PACKETS, ...PUBLIC_KEYS].filter(({ tag }) => tag === Number(kind))),
  ),
);

property(
  "a damaged packet body gives fields that are its own bytes, or a typed error",
  [packetOfEachKind, damage()],
  async ({ tag, body: original }, change) => {
    const body = change(original);
    const { value: { start = concat(), end = concat() } = {} } = await outcome(() => PARSERS[tag](body));

    expect(toHex(start)).toBe(toHex(body.subarray(0, start.length)));
    expect(toHex(end)).toBe(toHex(body.subarray(body.length - end.length)));
  },
);

const message = fc.constantFrom(...seeds(".msg"));

// Decompression reads ahead, so which of two faults is met first may depend on the cuts.
property(
  "a damaged message has the same outline, or else a typed error, wherever it is cut",
  [fc.oneof(mutated(message), withPacketChanged(message.filter(isFramed))), pieceSize],
  async (data, size) => {
    const outline = async (pieces) =>
      JSON.stringify((await outcome(() => outlineBlocks(pieces, async () => {}))).value, (_, value) =>
        value instanceof Uint8Array || value?.type === "Buffer" ? toHex(Buffer.from(value)) : value,
      );

    expect(await outline(inPieces(data, size))).toBe(await outline([data]));
  },
);
