import fc from "fast-check";
import { expect } from "vitest";
import { concat, toHex, uint } from "../../daemon/pgp/bytes/octets.js";
import { ByteReader, collect } from "../../daemon/pgp/bytes/reader.js";
import { readKeybox } from "../../daemon/pgp/legacy/keybox.js";
import { inPieces } from "../support/data.js";
import { bytes, mutated, outcome, pieceSize, property, seeds } from "./fuzzing.js";

const [GNUPG_KEYBOX] = seeds(".kbx");
const HEADER = GNUPG_KEYBOX.subarray(0, GNUPG_KEYBOX.readUInt32BE(0));
const [DELETED, OPENPGP, X509] = [0, 2, 3];
const EPHEMERAL = 2;

const entries = fc.array(
  fc.record({
    type: fc.constantFrom(OPENPGP, OPENPGP, DELETED, X509),
    flags: fc.nat(3),
    index: bytes(40),
    packets: bytes(80),
    checksum: bytes(20),
  }),
  { maxLength: 4 },
);

function blob({ type, flags, index, packets, checksum }) {
  const offset = 16 + index.length;
  const length = offset + packets.length + checksum.length;

  return concat(
    uint(length, 4),
    type,
    1,
    uint(flags, 2),
    uint(offset, 4),
    uint(packets.length, 4),
    index,
    packets,
    checksum,
  );
}

const keyboxOf = (all) => concat(HEADER, ...all.map(blob));
const packetsIn = async (pieces) => toHex(await collect(readKeybox(new ByteReader(pieces))));

property(
  "a keybox gives the packets of its lasting OpenPGP entries, and nothing else",
  [entries, pieceSize],
  async (all, size) => {
    const lasting = all.filter(({ type, flags }) => type === OPENPGP && !(flags & EPHEMERAL));
    expect(await packetsIn(inPieces(keyboxOf(all), size))).toBe(
      toHex(concat(...lasting.map(({ packets }) => packets))),
    );
  },
);

property(
  "a damaged keybox gives the same packets, or the same error, wherever it is cut",
  [mutated(fc.oneof(fc.constant(GNUPG_KEYBOX), entries.map(keyboxOf))), pieceSize],
  async (data, size) => {
    expect(await outcome(() => packetsIn(inPieces(data, size)))).toEqual(
      await outcome(() => packetsIn([data])),
    );
  },
);
