import { checkLimit, KiB } from "../../../proto/limits.js";
import { type Hash, hashById } from "../algorithms.js";
import type { Cursor } from "../bytes/cursor.js";
import { concat, EMPTY } from "../bytes/octets.js";
import { corrupt, unsupported } from "../failures.js";

/** RFC 9580 section 3.7.1, and GnuPG's mark for a secret that is kept elsewhere. */
export const S2kType = { simple: 0, salted: 1, iterated: 3, argon2: 4, gnupgStub: 101 } as const;

/** How a passphrase becomes a key. The simple and salted forms are the iterated form with a count of 0. */
export type S2k =
  | { kind: "hash"; hash: Hash; salt: Uint8Array; count: number }
  | { kind: "argon2"; salt: Uint8Array; passes: number; lanes: number; memoryExponent: number };

export function simpleS2k(hash: Hash): S2k {
  return { kind: "hash", hash, salt: EMPTY, count: 0 };
}

export function readS2k(cursor: Cursor): S2k {
  const type = cursor.octet();

  switch (type) {
    case S2kType.simple:
      return simpleS2k(hashById(cursor.octet()));
    case S2kType.salted:
    case S2kType.iterated: {
      const hash = hashById(cursor.octet());
      const salt = cursor.bytes(8);
      return { kind: "hash", hash, salt, count: type === S2kType.salted ? 0 : decodeCount(cursor.octet()) };
    }
    case S2kType.argon2: {
      const salt = cursor.bytes(16);
      return {
        kind: "argon2",
        salt,
        passes: cursor.octet(),
        lanes: cursor.octet(),
        memoryExponent: cursor.octet(),
      };
    }
    default:
      throw unsupported(`string-to-key type ${type}`);
  }
}

/** MD5, SHA-1 and RIPEMD-160, the hashes that v6 has no salt for, must not key a v6 packet (RFC 9580 section 9.5). */
export function suitsV6(s2k: S2k): boolean {
  return s2k.kind === "argon2" || s2k.hash.saltSize > 0;
}

function decodeCount(coded: number): number {
  return (16 + (coded & 15)) << ((coded >> 4) + 6);
}

/** Refuses Argon2 parameters that are invalid or too costly, before anyone is asked for a passphrase. */
export function checkS2k(s2k: S2k): void {
  if (s2k.kind !== "argon2") return;

  const memory = 2 ** s2k.memoryExponent * KiB;
  if (s2k.passes === 0 || s2k.lanes === 0 || memory < 8 * KiB * s2k.lanes) {
    throw corrupt("the Argon2 parameters are invalid");
  }
  checkLimit("argon2Memory", memory, "ask for a copy made with smaller parameters");
  checkLimit("argon2Work", memory * s2k.passes, "ask for a copy made with smaller parameters");
}

/**
 * A new specifier, encoded. Argon2 has the parameters of RFC 9106's second recommendation; the iterated
 * form, which GnuPG can read, has SHA-256 and the highest count there is.
 */
export function newS2k(kind: S2k["kind"], random: (length: number) => Uint8Array): Uint8Array {
  if (kind === "argon2") return concat(S2kType.argon2, random(16), 3, 4, 16);
  return concat(S2kType.iterated, 8, random(8), 255);
}
