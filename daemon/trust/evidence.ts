import type { Entry, Ring } from "../keyring/ring.js";
import { findHash } from "../pgp/algorithms.js";
import { toText } from "../pgp/bytes/octets.js";
import { type TrustTerms, trustTermsOf } from "../pgp/certificates/certifications.js";
import { verifies } from "../pgp/certificates/self-signatures.js";
import { asOf, type Moment, signatureExpiry, summaryAt } from "../pgp/certificates/view.js";
import { Tag } from "../pgp/packets/framing.js";
import { parseSignature, type SignaturePacket, SignatureType } from "../pgp/packets/signature.js";
import { findSubpacket, SubpacketType } from "../pgp/packets/subpackets.js";
import { isWeakCertification } from "../pgp/policy.js";
import type { CertificationRow } from "../store/certifications.js";

export type Standing = "good" | "bad" | "expired" | "revoked" | "superseded" | "weak";

export interface Certification extends TrustTerms {
  userId: string;
  signature: SignaturePacket;
  standing: Standing;
}

/** Says which certifications are in force at one time. A signature is checked when it is first needed, and once. */
export class Evidence {
  readonly moment: Moment;
  readonly #ring: Ring;
  readonly #expired = new WeakMap<Entry, boolean>();
  /** The next time at which something that has been looked at changes by itself. */
  nextChange = Number.POSITIVE_INFINITY;

  constructor(ring: Ring, moment: Moment) {
    this.#ring = ring;
    this.moment = moment;
  }

  watch(time: number | undefined): void {
    if (time !== undefined && time > this.moment.at) this.nextChange = Math.min(this.nextChange, time);
  }

  /** A certificate's unchecked certifications, by the key ID that they claim. */
  claims(target: Entry, issuers?: string[]): Map<string, CertificationRow[]> {
    const claims = new Map<string, CertificationRow[]>();

    for (const row of this.#ring.store.certifications.on(target.certificate.fingerprint, issuers)) {
      if (!row.userId) continue;
      if (!claims.has(row.issuer)) claims.set(row.issuer, []);
      claims.get(row.issuer)?.push(row);
    }
    return claims;
  }

  /** Of one issuer's certifications of a user ID the newest counts, unless a later revocation withdraws it. */
  weigh(issuer: Entry, target: Entry, rows: CertificationRow[]): Certification[] {
    const all = rows.flatMap((row): Certification[] => {
      const signature = parseSignature(row.packet);
      if (signature.created > this.moment.signedBy) return [];

      const standing = this.#check(issuer, target, row, signature)
        ? this.#whenMade(issuer, target, signature)
        : "bad";
      return [{ ...trustTermsOf(signature), userId: toText(row.userId as Uint8Array), signature, standing }];
    });

    return all
      .filter(({ signature }) => !isRevocation(signature))
      .map((one) => (one.standing === "good" ? { ...one, standing: this.#now(one, all) } : one));
  }

  inForce(issuer: Entry, target: Entry, rows: CertificationRow[]): Certification[] {
    return this.weigh(issuer, target, rows).filter(({ standing }) => standing === "good");
  }

  /** What a key certified stands after the key expires or is retired. A compromise reaches back to its beginning. */
  #whenMade(issuer: Entry, target: Entry, signature: SignaturePacket): Standing {
    if (isWeakCertification(signature, findHash(signature.hash))) return "weak";

    const then = asOf(signature.created);
    const { revocation, expired } = summaryAt(issuer.certificate, then).primary;
    if (revocation) return "revoked";

    const wasTooLate = this.#hasExpired(target) && summaryAt(target.certificate, then).primary.expired;
    return expired || wasTooLate ? "expired" : "good";
  }

  #hasExpired(entry: Entry): boolean {
    const expired = this.#expired.get(entry) ?? summaryAt(entry.certificate, this.moment).primary.expired;

    this.#expired.set(entry, expired);
    return expired;
  }

  #now({ signature, userId }: Certification, all: Certification[]): Standing {
    const { created, hashed } = signature;
    const others = all.filter((other) => other.userId === userId && other.standing !== "bad");
    const isRevocable = findSubpacket(hashed, SubpacketType.revocable)?.[0] !== 0;
    const expires = signatureExpiry(signature);
    this.watch(expires);

    const withdraws = ({ signature: other }: Certification): boolean =>
      isRevocation(other) && other.created >= created;
    const supersedes = ({ signature: other, standing }: Certification): boolean =>
      standing === "good" && !isRevocation(other) && other.created > created;

    if (isRevocable && others.some(withdraws)) return "revoked";
    if (others.some(supersedes)) return "superseded";
    return expires !== undefined && expires <= this.moment.at ? "expired" : "good";
  }

  #check(issuer: Entry, target: Entry, row: CertificationRow, signature: SignaturePacket): boolean {
    const { key } = issuer.certificate.primary;
    if (row.checked?.slice(1) === key.fingerprint) return row.checked.startsWith("+");

    const isGenuine = verifies(signature, key, target.certificate.primary.key, {
      tag: Tag.userId,
      body: row.userId as Uint8Array,
    });
    row.checked = (isGenuine ? "+" : "-") + key.fingerprint;
    this.#ring.store.certifications.remember(target.certificate.fingerprint, row.digest, row.checked);
    return isGenuine;
  }
}

function isRevocation({ type }: SignaturePacket): boolean {
  return type === SignatureType.certificationRevocation;
}
