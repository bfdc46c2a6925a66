import { toText } from "../bytes/octets.js";
import { Tag } from "../packets/framing.js";
import { type PublicKey, parsePublicKey } from "../packets/public-key.js";
import { parseSignature, type SignaturePacket, SignatureType } from "../packets/signature.js";
import { type Component, parseBundle } from "./bundle.js";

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
}

/** What a certificate says of itself, at every time. `viewAt` says what holds at one. */
export interface Certificate {
  fingerprint: string;
  primary: CertifiedKey;
  userIds: CertifiedUserId[];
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
      .map((part) => ({ text: toText(part.body), ...selfSigned(part) })),
    subkeys: others.filter(({ tag }) => tag === Tag.publicSubkey).map(certifiedKey),
  };
}

export function keysOf({ primary, subkeys }: Certificate): PublicKey[] {
  return [primary, ...subkeys].map(({ key }) => key);
}
