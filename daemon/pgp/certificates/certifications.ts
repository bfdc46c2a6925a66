import { createHash } from "node:crypto";
import { concat, toText } from "../bytes/octets.js";
import { tryParse } from "../failures.js";
import { Tag } from "../packets/framing.js";
import type { PublicKey } from "../packets/public-key.js";
import { parseSignature, type SignaturePacket, SignatureType } from "../packets/signature.js";
import { findSubpacket, SubpacketType } from "../packets/subpackets.js";
import type { Bundle } from "./bundle.js";
import { belongsOn, mayBeIssuer } from "./self-signatures.js";

/** The trust amount that makes a user ID valid (RFC 9580 section 5.2.3.21). */
export const FULL_AMOUNT = 120;

/** More than one key has reason to put on one certificate. Past it none counts: to pick some could drop a revocation. */
const MOST_BY_ONE_ISSUER = 1000;

export interface ForeignSignature {
  digest: string;
  issuer: string;
  userId: Uint8Array | null;
  delegates: boolean;
  packet: Uint8Array;
}

/** What a certification grants. A plain one vouches fully for the user ID, and makes nobody an introducer. */
export interface Grant {
  depth: number;
  amount: number;
  /** An introducer counts only for user IDs that match one of these, if there are any. */
  patterns: string[];
}

export function grantOf({ hashed }: SignaturePacket): Grant {
  const [depth = 0, amount = FULL_AMOUNT] = findSubpacket(hashed, SubpacketType.trust) ?? [];
  const patterns = hashed
    .filter(({ type }) => type === SubpacketType.regularExpression)
    .map(({ body }) => toText(body).replace(/\0$/, ""));

  return { depth, amount: Math.min(amount, FULL_AMOUNT), patterns };
}

/** The certifications of a certificate's user IDs by other keys, and their revocations of it. None is checked. */
export function foreignSignatures(bundle: Bundle, primary: PublicKey): ForeignSignature[] {
  const counts = new Map<string, number>();

  const all = bundle.flatMap(({ tag, body, signatures }) => {
    if (tag !== Tag.publicKey && tag !== Tag.userId) return [];
    const place = createHash("sha256").update(concat(primary.body, tag)).update(body);

    return signatures.flatMap((packet) => {
      const signature = tryParse(() => parseSignature(packet));
      const issuer = signature?.issuer.keyId;
      if (!issuer || mayBeIssuer(signature.issuer, primary)) return [];
      if (!belongsOn(tag, signature.type) || signature.type === SignatureType.directKey) return [];

      if (tag === Tag.userId) counts.set(issuer, (counts.get(issuer) ?? 0) + 1);
      const digest = place.copy().update(packet).digest("base64").slice(0, 27);
      return [
        {
          digest,
          issuer,
          userId: tag === Tag.userId ? body : null,
          delegates: grantOf(signature).depth > 0,
          packet,
        },
      ];
    });
  });
  return all.filter(({ issuer, userId }) => !userId || (counts.get(issuer) ?? 0) <= MOST_BY_ONE_ISSUER);
}
