import type { Key, KeyName, Usage } from "../../../proto/keys.js";
import type { PublicKey } from "../packets/public-key.js";
import { namesRevokerOnly, type SignaturePacket } from "../packets/signature.js";
import { findSeconds, findSubpacket, type Subpacket, SubpacketType } from "../packets/subpackets.js";
import {
  type Certificate,
  type CertifiedKey,
  type CertifiedUserId,
  revokersOf,
  type SelfSigned,
} from "./certificate.js";
import { hasBackSignature } from "./self-signatures.js";
import {
  expiryOf,
  isForAdditionalDecryption,
  type Preferences,
  preferencesOf,
  type Revocation,
  readRevocation,
  requestedRecipients,
  usageOf,
} from "./statements.js";

/** A subkey is expired or revoked whenever its primary key is. */
export interface KeyView {
  key: PublicKey;
  usage: Usage[];
  expires: number | undefined;
  expired: boolean;
  revocation: Revocation | undefined;
}

interface UserIdView {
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
  photos: Key["photos"];
  preferences: Preferences;
  /** The subpackets in which the key speaks of itself. */
  statements: Subpacket[];
  revokers: string[];
  /** Other keys by fingerprint, and GnuPG's additional decryption subkeys by theirs. */
  additionalRecipients: Key["additionalRecipients"];
}

/** How far ahead, in seconds, the clock of whoever made a signature may be. */
export const CLOCK_SKEW = 3600;

/** A time to judge at, and the latest date that a signature may bear to count at that time. */
export interface Moment {
  at: number;
  signedBy: number;
}

export function asOf(at: number): Moment {
  return { at, signedBy: at };
}

/** Clocks differ, and GnuPG dates a revocation a second after what it revokes: what is here now counts now. */
export function present(now: number): Moment {
  return { at: now, signedBy: now + CLOCK_SKEW };
}

const MOST_REMEMBERED = 256;
let remembered = { views: new WeakMap<Certificate, Map<string, CertificateView>>(), count: 0 };

/** A change makes a new `Certificate`, so a view holds for good. Recent ones are shared, and must not be changed. */
export function viewAt(certificate: Certificate, moment: Moment): CertificateView {
  const time = `${moment.at} ${moment.signedBy}`;
  const known = remembered.views.get(certificate)?.get(time);
  if (known) return known;

  if (++remembered.count > MOST_REMEMBERED) remembered = { views: new WeakMap(), count: 1 };

  const view = newView(certificate, moment);
  remembered.views.set(certificate, (remembered.views.get(certificate) ?? new Map()).set(time, view));
  return view;
}

function newView(certificate: Certificate, moment: Moment): CertificateView {
  const userIds = certificate.userIds.map((userId) => userIdAt(userId, moment)).sort(primaryFirst);
  const direct = directSignatureAt(certificate.primary, moment);

  // A v6 key speaks through its direct key signature alone. An older one does through its primary user ID.
  const { key } = certificate.primary;
  const speaking = key.version === 6 ? [direct] : [direct, userIds[0]?.binding];
  const statements = speaking.flatMap((signature) => signature?.hashed ?? []);
  const lapses = key.version === 6 && direct ? signatureExpiry(direct) : undefined;

  // Stripped of its self-signature a key would lose its expiry too, so without one it has no use at all.
  const usage = new Set<Usage>(["certify", ...usageOf(key, statements)]);
  const primary = keyAt(certificate.primary, moment, {
    usage: statements.length > 0 || key.version < 4 || userIds[0]?.binding?.version === 3 ? [...usage] : [],
    expires: earliest(expiryOf(key, statements), lapses),
  });

  const subkeys = certificate.subkeys.map((subkey) => subkeyAt(subkey, primary, moment));

  return {
    name: { fingerprint: key.fingerprint, keyId: key.keyId, userId: userIds[0]?.text ?? null },
    primary,
    subkeys,
    photos: certificate.photos.map((photo) => ({
      id: photo.id,
      size: photo.body.length,
      revoked: userIdAt({ ...photo, text: "" }, moment).revoked,
    })),
    statements,
    revokers: revokersOf(certificate),
    additionalRecipients: [
      ...requestedRecipients(statements),
      ...subkeys
        .filter(
          ({ expired, revocation }, index) =>
            !expired && !revocation && isAdditional(certificate.subkeys[index] as CertifiedKey, moment),
        )
        .map((subkey) => ({ fingerprint: subkey.key.fingerprint, mandatory: false })),
    ],
    userIds: userIds.map(({ text, revoked }) => ({ text, revoked })),
    preferences: preferencesOf(key, statements),
  };
}

/** What can be told with no check of the subkeys. */
export function summaryAt(
  certificate: Certificate,
  moment: Moment,
): Pick<CertificateView, "name" | "primary" | "userIds"> {
  return newView({ ...certificate, subkeys: [] }, moment);
}

export function nameOf(certificate: Certificate, moment: Moment): KeyName {
  return summaryAt(certificate, moment).name;
}

export function allKeys({ primary, subkeys }: CertificateView): KeyView[] {
  return [primary, ...subkeys];
}

/** Exports often drop superseded self-signatures, so before the oldest one there, that one stands in. */
function bindingAt({ bindings }: Pick<SelfSigned, "bindings">, moment: Moment): SignaturePacket | undefined {
  return bindings.findLast(({ created }) => created <= moment.signedBy) ?? bindings[0];
}

function directSignatureAt({ bindings }: SelfSigned, moment: Moment): SignaturePacket | undefined {
  return bindingAt({ bindings: bindings.filter((binding) => !namesRevokerOnly(binding)) }, moment);
}

function isAdditional(subkey: CertifiedKey, moment: Moment): boolean {
  return isForAdditionalDecryption(subkey.key, bindingAt(subkey, moment)?.hashed ?? []);
}

export function signatureExpiry({ created, hashed }: SignaturePacket): number | undefined {
  const lifetime = findSeconds(hashed, SubpacketType.lifetime);
  return lifetime ? created + lifetime : undefined;
}

function earliest(...times: (number | undefined)[]): number | undefined {
  const known = times.filter((time) => time !== undefined);
  return known.length > 0 ? Math.min(...known) : undefined;
}

function keyAt(
  { key, revocations }: CertifiedKey,
  moment: Moment,
  facts: Pick<KeyView, "usage" | "expires">,
): KeyView {
  const inForce = revocations.map(readRevocation).filter(({ since }) => since <= moment.signedBy);
  const [revocation] = inForce.sort((left, right) => left.since - right.since);

  return { key, ...facts, expired: facts.expires !== undefined && facts.expires <= moment.at, revocation };
}

const backSigned = new WeakMap<CertifiedKey, boolean>();

function subkeyAt(subkey: CertifiedKey, primary: KeyView, moment: Moment): KeyView {
  const binding = bindingAt(subkey, moment);
  let usage =
    binding && primary.usage.length > 0
      ? usageOf(subkey.key, binding.hashed).filter((use) => use !== "certify")
      : [];

  if (usage.includes("sign")) {
    backSigned.set(
      subkey,
      backSigned.get(subkey) ?? hasBackSignature(subkey.bindings, primary.key, subkey.key),
    );
    if (!backSigned.get(subkey)) usage = usage.filter((use) => use !== "sign");
  }

  const expires = earliest(
    expiryOf(subkey.key, binding?.hashed ?? []),
    binding && signatureExpiry(binding),
    primary.expires,
  );
  const view = keyAt(subkey, moment, { usage, expires });
  return { ...view, revocation: primary.revocation ?? view.revocation };
}

interface BoundUserId extends UserIdView {
  binding: SignaturePacket | undefined;
}

/** A later self-signature brings a revoked user ID back. One whose self-signature has expired counts as revoked. */
function userIdAt(userId: CertifiedUserId, moment: Moment): BoundUserId {
  const binding = bindingAt(userId, moment);
  const isRevoked = userId.revocations.some(
    ({ created }) => created <= moment.signedBy && created >= (binding?.created ?? 0),
  );
  const expires = binding && signatureExpiry(binding);

  return {
    text: userId.text,
    binding,
    revoked: isRevoked || (expires !== undefined && expires <= moment.at),
  };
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
