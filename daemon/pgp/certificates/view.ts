import type { KeyName, Usage } from "../../../proto/keys.js";
import { EMPTY, toText } from "../bytes/octets.js";
import { canEncrypt, canSign, type PublicKey } from "../packets/public-key.js";
import type { SignaturePacket } from "../packets/signature.js";
import { findSeconds, findSubpacket, type Subpacket, SubpacketType } from "../packets/subpackets.js";
import type { Certificate, CertifiedKey, CertifiedUserId, SelfSigned } from "./certificate.js";
import { hasBackSignature } from "./self-signatures.js";

export interface Revocation {
  /** When it takes effect: 0 if the key may have been compromised, which reaches back to its beginning. */
  since: number;
  reason: string;
}

/** A subkey is expired or revoked whenever its primary key is. */
export interface KeyView {
  key: PublicKey;
  usage: Usage[];
  expires: number | undefined;
  expired: boolean;
  revocation: Revocation | undefined;
}

export interface UserIdView {
  text: string;
  revoked: boolean;
}

/** A certificate as it stands at one time. */
export interface CertificateView {
  name: KeyName;
  primary: KeyView;
  subkeys: KeyView[];
  /** The primary user ID is first. */
  userIds: UserIdView[];
  preferences: { ciphers: Uint8Array; aeadSuites: Uint8Array; seipd2: boolean };
}

/** RFC 9580 section 5.2.3.29. */
const USAGE_FLAGS: [Usage, number][] = [
  ["certify", 0x01],
  ["sign", 0x02],
  ["encrypt", 0x0c],
  ["authenticate", 0x20],
];

/** RFC 9580 section 5.2.3.32. */
const FEATURE_SEIPD2 = 0x08;

/** RFC 9580 section 5.2.3.31. Any other reason, or none, is taken as a compromise. */
const SOFT_REASONS: Record<number, string> = {
  1: "it was superseded",
  3: "it was retired",
  32: "it is no longer valid",
};
const COMPROMISED = 2;

export function viewAt(certificate: Certificate, at: number): CertificateView {
  const userIds = certificate.userIds.map((userId) => userIdAt(userId, at)).sort(primaryFirst);
  const direct = bindingAt(certificate.primary, at)?.hashed ?? [];

  // A v6 key speaks through its direct key signature alone. An older one does through its primary user ID.
  const { key } = certificate.primary;
  const statements = key.version === 6 ? direct : direct.concat(userIds[0]?.binding?.hashed ?? []);

  const usage = usageOf(key, statements);
  const primary = keyAt(certificate.primary, at, {
    usage: canSign(key) ? ["certify", ...usage.filter((use) => use !== "certify")] : usage,
    expires: expiryOf(key, statements),
  });

  return {
    name: { fingerprint: key.fingerprint, keyId: key.keyId, userId: userIds[0]?.text ?? null },
    primary,
    subkeys: certificate.subkeys.map((subkey) => subkeyAt(subkey, primary, at)),
    userIds: userIds.map(({ text, revoked }) => ({ text, revoked })),
    preferences: {
      ciphers: findSubpacket(statements, SubpacketType.preferredCiphers) ?? EMPTY,
      aeadSuites: findSubpacket(statements, SubpacketType.preferredAeadSuites) ?? EMPTY,
      seipd2:
        key.version === 6 ||
        ((findSubpacket(statements, SubpacketType.features)?.[0] ?? 0) & FEATURE_SEIPD2) !== 0,
    },
  };
}

export function allKeys({ primary, subkeys }: CertificateView): KeyView[] {
  return [primary, ...subkeys];
}

/** Exports often drop superseded self-signatures, so before the oldest one there, that one stands in. */
function bindingAt({ bindings }: SelfSigned, at: number): SignaturePacket | undefined {
  return bindings.findLast(({ created }) => created <= at) ?? bindings[0];
}

export function signatureExpiry({ created, hashed }: SignaturePacket): number | undefined {
  const lifetime = findSeconds(hashed, SubpacketType.lifetime);
  return lifetime ? created + lifetime : undefined;
}

function earliest(...times: (number | undefined)[]): number | undefined {
  const known = times.filter((time) => time !== undefined);
  return known.length > 0 ? Math.min(...known) : undefined;
}

function expiryOf(key: PublicKey, statements: Subpacket[]): number | undefined {
  const lifetime = findSeconds(statements, SubpacketType.keyLifetime) ?? key.lifetime;
  return lifetime ? key.created + lifetime : undefined;
}

/** A key from before key flags may do whatever its algorithm can. */
function usageOf(key: PublicKey, statements: Subpacket[]): Usage[] {
  const stated = findSubpacket(statements, SubpacketType.keyFlags);
  const flags = stated ? (stated[0] ?? 0) : 0x0e;

  return USAGE_FLAGS.filter(
    ([use, flag]) => flags & flag && (use === "encrypt" ? canEncrypt(key) : canSign(key)),
  ).map(([use]) => use);
}

function keyAt(
  { key, revocations }: CertifiedKey,
  at: number,
  facts: Pick<KeyView, "usage" | "expires">,
): KeyView {
  const inForce = revocations.map(readRevocation).filter(({ since }) => since <= at);
  const [revocation] = inForce.sort((left, right) => left.since - right.since);

  return { key, ...facts, expired: facts.expires !== undefined && facts.expires <= at, revocation };
}

function readRevocation({ created, hashed }: SignaturePacket): Revocation {
  const stated = findSubpacket(hashed, SubpacketType.revocationReason) ?? EMPTY;
  const soft = SOFT_REASONS[stated[0] ?? 0];
  const reason = soft ?? (stated[0] === COMPROMISED ? "it was compromised" : "no reason was given");
  const comment = toText(stated.subarray(1));

  return { since: soft ? created : 0, reason: comment ? `${reason}: ${comment}` : reason };
}

const backSigned = new WeakMap<SignaturePacket, boolean>();

function subkeyAt(subkey: CertifiedKey, primary: KeyView, at: number): KeyView {
  const binding = bindingAt(subkey, at);
  let usage = binding ? usageOf(subkey.key, binding.hashed).filter((use) => use !== "certify") : [];

  if (binding && usage.includes("sign")) {
    backSigned.set(binding, backSigned.get(binding) ?? hasBackSignature(binding, primary.key, subkey.key));
    if (!backSigned.get(binding)) usage = usage.filter((use) => use !== "sign");
  }

  const expires = earliest(
    expiryOf(subkey.key, binding?.hashed ?? []),
    binding && signatureExpiry(binding),
    primary.expires,
  );
  const view = keyAt(subkey, at, { usage, expires });
  return { ...view, revocation: primary.revocation ?? view.revocation };
}

interface BoundUserId extends UserIdView {
  binding: SignaturePacket | undefined;
}

/** A later self-signature brings a revoked user ID back. One whose self-signature has expired counts as revoked. */
function userIdAt(userId: CertifiedUserId, at: number): BoundUserId {
  const binding = bindingAt(userId, at);
  const isRevoked = userId.revocations.some(
    ({ created }) => created <= at && created >= (binding?.created ?? 0),
  );
  const expires = binding && signatureExpiry(binding);

  return { text: userId.text, binding, revoked: isRevoked || (expires !== undefined && expires <= at) };
}

function primaryFirst(left: BoundUserId, right: BoundUserId): number {
  const isMarked = ({ binding }: BoundUserId): number =>
    Number(Boolean(findSubpacket(binding?.hashed ?? [], SubpacketType.primaryUserId)?.[0]));

  return (
    Number(left.revoked) - Number(right.revoked) ||
    isMarked(right) - isMarked(left) ||
    (right.binding?.created ?? 0) - (left.binding?.created ?? 0)
  );
}
