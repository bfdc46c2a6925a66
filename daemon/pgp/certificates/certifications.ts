import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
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

const PARSED_BETWEEN_PAUSES = 2000;

interface ForeignSignature {
  digest: string;
  issuer: string;
  userId: Uint8Array | null;
  delegates: boolean;
  packet: Uint8Array;
}

/** How far a certification trusts (RFC 9580 section 5.2.3.21). A plain one vouches fully, and makes no introducer. */
export interface TrustTerms {
  depth: number;
  amount: number;
  /** An introducer counts only for user IDs that match one of these, if there are any. */
  patterns: string[];
}

export function trustTermsOf({ hashed }: SignaturePacket): TrustTerms {
  const [depth = 0, amount = FULL_AMOUNT] = findSubpacket(hashed, SubpacketType.trust) ?? [];
  const patterns = hashed
    .filter(({ type }) => type === SubpacketType.regularExpression)
    .map(({ body }) => toText(body).replace(/\0$/, ""));

  return { depth, amount: Math.min(amount, FULL_AMOUNT), patterns };
}

/** The certifications of a certificate's user IDs by other keys, and their revocations of it. None is checked. */
export function foreignSignatures(bundle: Bundle, primary: PublicKey): ForeignSignature[] {
  return withoutFloods([...readForeign(bundle, primary)]);
}

/** The same, pausing for other calls, since strangers decide how many there are. */
export async function gatherForeignSignatures(
  bundle: Bundle,
  primary: PublicKey,
): Promise<ForeignSignature[]> {
  const all: ForeignSignature[] = [];

  for (const signature of readForeign(bundle, primary)) {
    if (all.push(signature) % PARSED_BETWEEN_PAUSES === 0) await setImmediate();
  }
  return withoutFloods(all);
}

function* readForeign(bundle: Bundle, primary: PublicKey): Generator<ForeignSignature> {
  for (const { tag, body, signatures } of bundle) {
    if (tag !== Tag.publicKey && tag !== Tag.userId) continue;
    const place = createHash("sha256").update(concat(primary.body, tag)).update(body);
    const userId = tag === Tag.userId ? body : null;

    for (const packet of signatures) {
      const signature = tryParse(() => parseSignature(packet));
      const issuer = signature?.issuer.keyId;
      if (!issuer || mayBeIssuer(signature.issuer, primary)) continue;
      if (!belongsOn(tag, signature.type) || signature.type === SignatureType.directKey) continue;

      const digest = place.copy().update(packet).digest("base64").slice(0, 27);
      yield { digest, issuer, userId, delegates: trustTermsOf(signature).depth > 0, packet };
    }
  }
}

function withoutFloods(all: ForeignSignature[]): ForeignSignature[] {
  const counts = new Map<string, number>();

  for (const { issuer, userId } of all) if (userId) counts.set(issuer, (counts.get(issuer) ?? 0) + 1);
  return all.filter(({ issuer, userId }) => !userId || (counts.get(issuer) ?? 0) <= MOST_BY_ONE_ISSUER);
}
