import type { Notation } from "../../../proto/outcomes.js";
import { Cursor } from "../bytes/cursor.js";
import { concat, toHex, toText } from "../bytes/octets.js";
import { writeLength } from "./framing.js";

/** RFC 9580 section 5.2.3.7: the subpackets that keyward understands, or that are safe to pass over. */
export const SubpacketType = {
  created: 2,
  lifetime: 3,
  exportable: 4,
  trust: 5,
  regularExpression: 6,
  revocable: 7,
  keyLifetime: 9,
  /** From PGP 5.5, and reserved in the RFC. */
  additionalRecipient: 10,
  preferredCiphers: 11,
  revocationKey: 12,
  issuerKeyId: 16,
  preferredHashes: 21,
  preferredCompression: 22,
  keyserverPreferences: 23,
  preferredKeyserver: 24,
  primaryUserId: 25,
  policyUri: 26,
  keyFlags: 27,
  signersUserId: 28,
  revocationReason: 29,
  features: 30,
  embeddedSignature: 32,
  issuerFingerprint: 33,
  intendedRecipient: 35,
  preferredAeadSuites: 39,
} as const;

const UNDERSTOOD = new Set<number>(Object.values(SubpacketType));
const CRITICAL = 0x80;

const FIXED_SIZES: Record<number, number> = {
  [SubpacketType.created]: 4,
  [SubpacketType.lifetime]: 4,
  [SubpacketType.exportable]: 1,
  [SubpacketType.trust]: 2,
  [SubpacketType.revocable]: 1,
  [SubpacketType.keyLifetime]: 4,
  [SubpacketType.primaryUserId]: 1,
};

/** RFC 9580 section 5.2.3.24. Notations are reported and never acted on, so they are not among those. */
export const NOTATION = { type: 20, headerSize: 8, humanReadable: 0x80 } as const;

/** RFC 9580 section 5.2.3.23. A revoker's class has 0x80; on an additional recipient that makes it mandatory. */
export const CLASS_80 = 0x80;
const SENSITIVE = 0x40;

export interface Subpacket {
  type: number;
  critical: boolean;
  body: Uint8Array;
}

export function readSubpackets(area: Uint8Array): Subpacket[] {
  const cursor = new Cursor(area, "a signature subpacket");
  const subpackets: Subpacket[] = [];

  while (cursor.remaining > 0) {
    let length = cursor.octet();
    if (length === 255) length = cursor.uint(4);
    else if (length >= 192) length = ((length - 192) << 8) + cursor.octet() + 192;

    const type = cursor.octet();
    subpackets.push({ type: type & ~CRITICAL, critical: type >= CRITICAL, body: cursor.bytes(length - 1) });
  }
  return subpackets;
}

/** One that has not makes its signature malformed (RFC 9580 section 5.2.5): passed over, it could lift an expiry. */
export function hasItsSize({ type, body }: Subpacket): boolean {
  return body.length === (FIXED_SIZES[type] ?? body.length);
}

export function writeSubpacket(type: number, body: Uint8Array, critical = false): Uint8Array {
  return concat(writeLength(body.length + 1), critical ? type | CRITICAL : type, body);
}

/** Where a type is repeated, the last one counts. */
export function findSubpacket(subpackets: Subpacket[], type: number): Uint8Array | undefined {
  return subpackets.findLast((subpacket) => subpacket.type === type)?.body;
}

/** A count of seconds; undefined if it is absent. */
export function findSeconds(subpackets: Subpacket[], type: number): number | undefined {
  const body = findSubpacket(subpackets, type);
  return body && new Cursor(body, "a time").uint(4);
}

/** One whose lengths do not add up is left out. The values are copies, which keep no packet alive. */
export function readNotations(subpackets: Subpacket[]): Notation[] {
  return subpackets.flatMap(({ type, body }) => {
    if (type !== NOTATION.type || body.length < NOTATION.headerSize) return [];

    const cursor = new Cursor(body, "a notation");
    const [flags = 0] = cursor.bytes(4);
    const [nameSize, valueSize] = [cursor.uint(2), cursor.uint(2)];
    if (nameSize + valueSize !== cursor.remaining) return [];

    const name = toText(cursor.bytes(nameSize));
    return { name, value: Uint8Array.from(cursor.rest()), text: (flags & NOTATION.humanReadable) !== 0 };
  });
}

export function readPolicies(subpackets: Subpacket[]): string[] {
  return subpackets.filter(({ type }) => type === SubpacketType.policyUri).map(({ body }) => toText(body));
}

/** The fingerprints of those whom the signer encrypted the data to (RFC 9580 section 5.2.3.36). */
export function readIntendedRecipients(hashed: Subpacket[]): string[] {
  return hashed
    .filter(({ type }) => type === SubpacketType.intendedRecipient)
    .map(({ body }) => toHex(body.subarray(1)));
}

/** Reads a subpacket that names a key by class, algorithm and fingerprint. */
export function designatedBy(body: Uint8Array): {
  fingerprint: string;
  hasClass80: boolean;
  isSensitive: boolean;
} {
  const [flags = 0] = body;
  return {
    fingerprint: toHex(body.subarray(2)),
    hasClass80: (flags & CLASS_80) !== 0,
    isSensitive: (flags & SENSITIVE) !== 0,
  };
}

/** A pattern must end in a zero octet (RFC 9580 section 5.2.3.22). */
function isUnderstood({ type, body }: Subpacket): boolean {
  return type === SubpacketType.regularExpression ? body.at(-1) === 0 : UNDERSTOOD.has(type);
}

/** A critical subpacket that is not understood voids its signature. No notation is understood. */
export function findUnknownCritical(hashed: Subpacket[]): Subpacket | undefined {
  return hashed.find((subpacket) => subpacket.critical && !isUnderstood(subpacket));
}
