import fc from "fast-check";
import { expect } from "vitest";
import { MOST_USER_IDS, parseIndex } from "../../daemon/keyserver/hkp-index.js";
import { listing } from "../../proto/keyservers.js";
import { mutated, outcome, property } from "./fuzzing.js";

const NOW = 2_000_000_000;
const ALGORITHMS = { 1: "rsa", 17: "dsa", 19: "ecdsa", 22: "eddsa", 99: null };

const time = fc.option(fc.integer({ min: 1, max: 2 ** 32 }));
const keys = fc.array(
  fc.record({
    fingerprint: fc
      .uint8Array({ minLength: 20, maxLength: 20 })
      .map((bytes) => Buffer.from(bytes).toString("hex")),
    algorithm: fc.constantFrom(...Object.keys(ALGORITHMS)),
    bits: fc.option(fc.integer({ min: 1, max: 16_384 })),
    created: time,
    expires: time,
    flags: fc.subarray(["r", "d", "e"]),
    userIds: fc.array(fc.record({ text: fc.string({ unit: "binary" }), revoked: fc.boolean() }), {
      maxLength: 3,
    }),
  }),
  { maxLength: 4 },
);

function indexOf(all, lineEnd = "\n") {
  const lines = all.flatMap(({ fingerprint, algorithm, bits, created, expires, flags, userIds }) => [
    ["pub", fingerprint, algorithm, bits, created, expires, flags.join("")],
    ...userIds.map(({ text, revoked }) => ["uid", encodeURIComponent(text), created, "", revoked ? "r" : ""]),
  ]);
  return Buffer.from([["info", 1, all.length], ...lines].map((fields) => fields.join(":")).join(lineEnd));
}

property(
  "an index gives the keys that the server listed",
  [keys, fc.constantFrom("\n", "\r\n"), fc.nat(5)],
  async (all, lineEnd, limit) => {
    const expected = all.slice(0, limit).map(({ fingerprint, algorithm, flags, userIds, ...plain }) => ({
      ...plain,
      fingerprint: fingerprint.toUpperCase(),
      keyId: fingerprint.slice(-16).toUpperCase(),
      algorithm: ALGORITHMS[algorithm],
      userIds: userIds.filter(({ revoked }) => !revoked).map(({ text }) => text),
      expired: flags.includes("e") || (plain.expires ?? Number.POSITIVE_INFINITY) <= NOW,
      revoked: flags.includes("r"),
      disabled: flags.includes("d"),
    }));

    expect(parseIndex(indexOf(all, lineEnd), NOW, limit)).toEqual(expected);
  },
);

property(
  "a damaged index gives well-formed listings of keys that it names, or BAD_REPLY",
  [
    mutated(keys.map(indexOf), [
      ":",
      "%",
      "%ff",
      "\n",
      "\r",
      "\npub:",
      "\nuid:",
      "0x",
      "-1",
      "99999999999999999",
    ]),
  ],
  async (data) => {
    const { value: found = [], code = "BAD_REPLY" } = await outcome(() => parseIndex(data, NOW, 3));
    expect(code).toBe("BAD_REPLY");
    expect(found.length).toBeLessThanOrEqual(3);

    for (const { keyId, fingerprint, userIds } of found.map((key) => listing.parse(key))) {
      expect(keyId).toMatch(/^[0-9A-F]{16}$/);
      expect(data.toString("latin1").toUpperCase()).toContain(fingerprint ?? keyId);
      expect(userIds.length).toBeLessThanOrEqual(MOST_USER_IDS);
    }
  },
);
