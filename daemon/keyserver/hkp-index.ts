import { keyIdOf } from "../../proto/fingerprints.js";
import type { Listing } from "../../proto/keyservers.js";
import { PublicKeyAlgorithm } from "../pgp/algorithms.js";
import { fromPercentEscaped, toLatin1, toText } from "../pgp/bytes/octets.js";
import { badReply } from "./faults.js";

/** Of one key. A listing is for a person to choose from. */
export const MOST_USER_IDS = 100;
const LONGEST_LINE = 8192;
const MOST_LINES = 100_000;

/** The name, or names, of a key as a server gives them. Undefined unless that is at least a long key ID. */
export function identify(text: string): Pick<Listing, "fingerprint" | "keyId"> | undefined {
  const hex = text.trim().replace(/^0x/i, "").toUpperCase();

  if (/^[0-9A-F]{16}$/.test(hex)) return { fingerprint: null, keyId: hex };
  return /^([0-9A-F]{40}|[0-9A-F]{64})$/.test(hex) ? { fingerprint: hex, keyId: keyIdOf(hex) } : undefined;
}

export function positiveNumber(text = ""): number | null {
  return /^\d{1,11}$/.test(text) ? Number(text) || null : null;
}

/** Reads HKP's machine-readable index: a `pub` line for each key, and a `uid` line for each of its user IDs. */
export function parseIndex(bytes: Uint8Array, now: number, limit: number): Listing[] {
  const text = toLatin1(bytes);
  if (!/^(\xef\xbb\xbf)?\s*((info|pub):|$)/i.test(text)) throw badReply("its reply is not a list of keys");

  const keys: Listing[] = [];
  let current: Listing | undefined;
  let lines = 0;

  for (const [, type = "", line = ""] of text.matchAll(/^(?:\xef\xbb\xbf)?(pub|uid):([^\r\n]*)/gim)) {
    if (++lines > MOST_LINES) throw badReply("its list of keys is too long");
    const fields = line.slice(0, LONGEST_LINE).split(":");

    if (type.toLowerCase() === "pub") {
      if (keys.length === limit) break;
      current = readKey(fields, now);
      if (current) keys.push(current);
    } else if (current && current.userIds.length < MOST_USER_IDS && !fields[3]?.includes("r")) {
      current.userIds.push(toText(fromPercentEscaped(fields[0] ?? "")));
    }
  }
  return keys;
}

function readKey(
  [id = "", algorithm, bits, created, expiry, flags = ""]: string[],
  now: number,
): Listing | undefined {
  const name = identify(id);
  const expires = positiveNumber(expiry);
  const known = Object.entries(PublicKeyAlgorithm).find(([, number]) => String(number) === algorithm);

  return (
    name && {
      ...name,
      userIds: [],
      algorithm: known?.[0].replace(/[A-Z].*/, "") ?? null,
      bits: positiveNumber(bits),
      created: positiveNumber(created),
      expires,
      expired: flags.includes("e") || (expires !== null && expires <= now),
      revoked: flags.includes("r"),
      disabled: flags.includes("d"),
    }
  );
}
