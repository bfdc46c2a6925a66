import { toText } from "../bytes/octets.js";
import { Tag } from "../packets/framing.js";
import { type PublicKey, parsePublicKey } from "../packets/public-key.js";
import { parseSignature, type SignaturePacket, SignatureType } from "../packets/signature.js";
import { designatedBy, SubpacketType } from "../packets/subpackets.js";
import { type Component, parseBundle } from "./bundle.js";
import { photoId, readPhoto } from "./photos.js";

/** The self-signatures on one part of a certificate, oldest first. */
export interface SelfSigned {
  bindings: SignaturePacket[];
  revocations: SignaturePacket[];
}

export interface CertifiedKey extends SelfSigned {
  key: PublicKey;
}

export interface CertifiedUserId extends SelfSigned {
  text: string;
  body: Uint8Array;
}

export interface CertifiedPhoto extends SelfSigned {
  id: string;
  body: Uint8Array;
}

/** What a certificate says of itself, at every time. `viewAt` says what holds at one. */
export interface Certificate {
  fingerprint: string;
  primary: CertifiedKey;
  userIds: CertifiedUserId[];
  photos: CertifiedPhoto[];
  subkeys: CertifiedKey[];
}

const REVOCATIONS: number[] = [
  SignatureType.keyRevocation,
  SignatureType.subkeyRevocation,
  SignatureType.certificationRevocation,
];

function selfSigned(component: Component): SelfSigned {
  const signatures = component.signatures
    .map(parseSignature)
    .sort((left, right) => left.created - right.created);

  return {
    bindings: signatures.filter(({ type }) => !REVOCATIONS.includes(type)),
    revocations: signatures.filter(({ type }) => REVOCATIONS.includes(type)),
  };
}

function certifiedKey(component: Component): CertifiedKey {
  return { key: parsePublicKey(component.body), ...selfSigned(component) };
}

/** Takes the packets that `keepSelfSigned` let through, and does not check their signatures again. */
export function parseCertificate(verified: Uint8Array): Certificate {
  const [first, ...others] = parseBundle(verified);
  const primary = certifiedKey(first);

  return {
    fingerprint: primary.key.fingerprint,
    primary,
    userIds: others
      .filter(({ tag }) => tag === Tag.userId)
      .map((part) => ({ text: toText(part.body), body: part.body, ...selfSigned(part) })),
    photos: others
      .filter(({ tag, body }) => tag === Tag.userAttribute && readPhoto(body))
      .map((part) => ({ id: photoId(part.body), body: part.body, ...selfSigned(part) })),
    subkeys: others.filter(({ tag }) => tag === Tag.publicSubkey).map(certifiedKey),
  };
}

export function keysOf({ primary, subkeys }: Certificate): PublicKey[] {
  return [primary, ...subkeys].map(({ key }) => key);
}

/** A revoker is named for good: any self-signature will do, however old, or a thief could drop it. */
export function revokersOf({ primary, userIds }: Certificate): string[] {
  const subpackets = [primary, ...userIds].flatMap(({ bindings }) =>
    bindings.flatMap(({ hashed }) => hashed),
  );
  const named = subpackets
    .filter(({ type }) => type === SubpacketType.revocationKey)
    .map(({ body }) => designatedBy(body));

  return [...new Set(named.filter(({ hasClass80 }) => hasClass80).map(({ fingerprint }) => fingerprint))];
}
