import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { test } from "vitest";
import { splitPackets, writePacket } from "../../daemon/pgp/packets/framing.js";
import { KeywardError } from "../../proto/errors.js";

// Each property runs on a few hundred inputs. FUZZ_RUNS sets that count, and FUZZ_SEED picks other inputs.

const RUNS = Number(process.env.FUZZ_RUNS ?? 300);
const SEEDING = process.env.FUZZ_SEED ? { seed: Number(process.env.FUZZ_SEED) } : {};

/** A test that `check` holds for every input. */
export function property(sentence, arbitraries, check) {
  test(sentence, { timeout: 120_000 + 100 * RUNS }, () =>
    fc.assert(fc.asyncProperty(...arbitraries, check), { numRuns: RUNS, ...SEEDING }),
  );
}

/** The files of seeds/ whose names end so. keyward and GnuPG made them, with keys that protect nothing. */
export function seeds(ending) {
  const folder = new URL("seeds/", import.meta.url);
  const names = readdirSync(folder).filter((name) => name.endsWith(ending));

  return names.sort().map((name) => readFileSync(new URL(name, folder)));
}

/** What a parser gives, or the code of its typed error. Any other error fails the test. */
export async function outcome(parse) {
  try {
    return { value: await parse() };
  } catch (error) {
    if (error instanceof KeywardError && error.code !== "INTERNAL") return { code: error.code };
    throw error;
  }
}

/** Spread evenly, where fast-check's own integers crowd at the ends of their range. */
const position = fc.noBias(fc.nat(0xffff));
const octet = fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 0x7f, 0x80, 0xbf, 0xc0, 0xe0, 0xfe, 0xff));

export const bytes = (maxLength) =>
  fc.uint8Array({ maxLength, size: "max" }).map((array) => Buffer.from(array));
export const pieceSize = fc.integer({ min: 1, max: 200 });

function spliced(data, at, removed, added) {
  return Buffer.concat([data.subarray(0, at), Buffer.from(added), data.subarray(at + removed)]);
}

const EDITS = {
  flip: (data, at, { count }) => spliced(data, at, 1, [data[at] ^ (1 << (count % 8))]),
  step: (data, at, { count }) => spliced(data, at, 1, [data[at] + (count % 5) - 2]),
  set: (data, at, { value }) => spliced(data, at, 1, [value]),
  fill: (data, at, { count, value }) => spliced(data, at, count, Buffer.alloc(count, value)),
  insert: (data, at, { word }) => spliced(data, at, 0, word),
  remove: (data, at, { count }) => spliced(data, at, count, []),
  repeat: (data, at, { count }) => spliced(data, at, 0, data.subarray(at, at + 4 * count)),
  cut: (data, at) => data.subarray(0, at),
};

/** Functions that make a few small changes to bytes. `words` are those that the format gives a meaning. */
export function damage(words = []) {
  const edit = fc.record({
    kind: fc.constantFrom(...Object.keys(EDITS)),
    // Headers are where most of the decisions are.
    at: fc.oneof({ arbitrary: position, weight: 3 }, { arbitrary: fc.nat(16), weight: 1 }),
    count: fc.integer({ min: 1, max: 32 }),
    value: octet,
    word: fc.oneof(bytes(4), ...words.map((word) => fc.constant(Buffer.from(word, "latin1")))),
  });

  return fc
    .array(edit, { minLength: 1, maxLength: 3 })
    .map(
      (edits) => (original) =>
        edits.reduce(
          (data, { kind, at, ...how }) => EDITS[kind](data, at % (data.length + 1), how),
          original,
        ),
    );
}

export function mutated(originals, words) {
  return fc.tuple(originals, damage(words)).map(([original, change]) => change(original));
}

/** A packet is damaged, retagged, moved, doubled or dropped, and the framing is left sound. */
export function withPacketChanged(files) {
  const kind = fc.constantFrom("damage", "damage", "damage", "retag", "move", "double", "drop");

  return fc.tuple(files, kind, position, position, damage()).map(([file, how, from, to, change]) => {
    const packets = [...splitPackets(file)];
    const at = from % packets.length;
    const packet = packets[at];

    if (how === "damage") packets[at] = { ...packet, body: change(packet.body) };
    if (how === "retag") packets[at] = { ...packet, tag: to % 22 };
    if (how === "move" || how === "drop") packets.splice(at, 1);
    if (how === "move" || how === "double") packets.splice(to % (packets.length + 1), 0, packet);

    return Buffer.concat(packets.map(({ tag, body }) => writePacket(tag, body)));
  });
}
