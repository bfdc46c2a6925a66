import type { Key, Usage } from "../../../proto/keys.js";
import { EMPTY, toText } from "../bytes/octets.js";
import { canEncrypt, canSign, type PublicKey } from "../packets/public-key.js";
import type { SignaturePacket } from "../packets/signature.js";
import {
  designatedBy,
  findSeconds,
  findSubpacket,
  type Subpacket,
  SubpacketType,
} from "../packets/subpackets.js";

// What the hashed subpackets of a self-signature say. Which signature speaks at a time is for `view.ts`.

/** RFC 9580 section 5.2.3.29. */
export const USAGE_FLAGS: [Usage, number][] = [
  ["certify", 0x01],
  ["sign", 0x02],
  ["encrypt", 0x0c],
  ["authenticate", 0x20],
];

/** In the second octet of the key flags. */
const ADDITIONAL_DECRYPTION = 0x04;

/** RFC 9580 section 5.2.3.32. */
export const Feature = { seipd1: 0x01, seipd2: 0x08 } as const;

/** RFC 9580 section 5.2.3.31. */
export const RevocationReason = {
  unspecified: 0,
  superseded: 1,
  compromised: 2,
  retired: 3,
  userIdInvalid: 32,
} as const;

/** Any other reason, or none, is taken as a compromise. */
const SOFT_REASONS: Record<number, string> = {
  [RevocationReason.superseded]: "it was superseded",
  [RevocationReason.retired]: "it was retired",
  [RevocationReason.userIdInvalid]: "it is no longer valid",
};

export interface Preferences {
  ciphers: Uint8Array;
  hashes: Uint8Array;
  compression: Uint8Array;
  aeadSuites: Uint8Array;
  seipd2: boolean;
}

export interface Revocation {
  /** When it takes effect: 0 if the key may have been compromised, which reaches back to its beginning. */
  since: number;
  reason: string;
}

export function expiryOf(key: PublicKey, statements: Subpacket[]): number | undefined {
  const lifetime = findSeconds(statements, SubpacketType.keyLifetime) ?? key.lifetime;
  return lifetime ? key.created + lifetime : undefined;
}

/** A key from before key flags may do whatever its algorithm can. */
export function usageOf(key: PublicKey, statements: Subpacket[]): Usage[] {
  const stated = findSubpacket(statements, SubpacketType.keyFlags);
  const flags = stated ? (stated[0] ?? 0) : 0x0e;

  return USAGE_FLAGS.filter(
    ([use, flag]) => flags & flag && (use === "encrypt" ? canEncrypt(key) : canSign(key)),
  ).map(([use]) => use);
}

export function isForAdditionalDecryption(subkey: PublicKey, statements: Subpacket[]): boolean {
  const flags = findSubpacket(statements, SubpacketType.keyFlags);
  return ((flags?.[1] ?? 0) & ADDITIONAL_DECRYPTION) !== 0 && canEncrypt(subkey);
}

/** The other keys that this one asks to have its messages encrypted to, once each. */
export function requestedRecipients(statements: Subpacket[]): Key["additionalRecipients"] {
  const requests = statements
    .filter(({ type }) => type === SubpacketType.additionalRecipient)
    .map(({ body }) => designatedBy(body));
  const insisted = new Map(requests.map(({ fingerprint, hasClass80 }) => [fingerprint, hasClass80]));

  return [...insisted].map(([fingerprint, mandatory]) => ({ fingerprint, mandatory }));
}

/** A v6 key that states no features is taken to read SEIPDv2 (RFC 9580 section 13.7). */
export function preferencesOf(key: PublicKey, statements: Subpacket[]): Preferences {
  const features = findSubpacket(statements, SubpacketType.features);

  return {
    ciphers: findSubpacket(statements, SubpacketType.preferredCiphers) ?? EMPTY,
    hashes: findSubpacket(statements, SubpacketType.preferredHashes) ?? EMPTY,
    compression: findSubpacket(statements, SubpacketType.preferredCompression) ?? EMPTY,
    aeadSuites: findSubpacket(statements, SubpacketType.preferredAeadSuites) ?? EMPTY,
    seipd2: features ? ((features[0] ?? 0) & Feature.seipd2) !== 0 : key.version === 6,
  };
}

export function readRevocation({ created, hashed }: SignaturePacket): Revocation {
  const stated = findSubpacket(hashed, SubpacketType.revocationReason) ?? EMPTY;
  const [code = RevocationReason.unspecified] = stated;
  const soft = SOFT_REASONS[code];
  const reason =
    soft ?? (code === RevocationReason.compromised ? "it was compromised" : "no reason was given");
  const comment = toText(stated.subarray(1));

  return { since: soft ? created : 0, reason: comment ? `${reason}: ${comment}` : reason };
}
