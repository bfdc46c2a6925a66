import type { TrustPath } from "../../proto/methods/trust.js";
import { counted, keyLabel } from "../../proto/text.js";
import type { Entry, Ring } from "../keyring/ring.js";
import { primaryFilter } from "../keyring/specs.js";
import { FULL_AMOUNT } from "../pgp/certificates/certifications.js";
import { nameOf, viewAt } from "../pgp/certificates/view.js";
import type { Standing } from "./evidence.js";
import type { Flow } from "./flow.js";
import type { Introducer, Link, Network, Support } from "./network.js";

const MOST_LISTED = 10;

/** Those who claim to have certified a key: with a standing for each user ID, or only counted if they are not here. */
interface Certifiers {
  known: { issuer: Entry; label: string; standings: Map<string, Standing> }[];
  strangers: number;
}

/** Puts into words why one key's user IDs are, or are not, valid. */
export class Explanation {
  readonly #ring: Ring;
  readonly #network: Network;
  readonly #entry: Entry;
  #certifiers: Certifiers | undefined;

  constructor(ring: Ring, network: Network, entry: Entry) {
    this.#ring = ring;
    this.#network = network;
    this.#entry = entry;
  }

  paths(userId: string): TrustPath[] {
    const { flows = [], vouchers = [] } = this.#network.supportOf(this.#entry).get(userId) ?? {};

    return [
      ...flows.map((flow) => ({ amount: flow.amount, keys: this.#along(flow) })),
      ...vouchers.map((voucher) => ({
        amount: this.#network.amountOf(voucher),
        keys: this.#leadingTo(voucher),
      })),
    ];
  }

  missing(userId: string): string[] {
    const support = this.#network.supportOf(this.#entry).get(userId);
    const { primary } = viewAt(this.#entry.certificate, this.#network.evidence.moment);

    if (primary.revocation) return ["the key is revoked"];
    if (primary.expired) return ["the key has expired"];
    if (!support) return ["its owner has withdrawn this user ID"];
    if (support.amount >= FULL_AMOUNT) return [];
    if (!this.#network.hasRoots())
      return ["no key is ultimately trusted; mark your own with: keyward trust set SPEC ultimate"];

    return [
      ...this.#unusedCertifiers(userId, support),
      `${FULL_AMOUNT - support.amount} more is needed; if you have checked the fingerprint: keyward key certify ${primary.key.fingerprint}`,
    ];
  }

  #named(fingerprint: string, role: string): TrustPath["keys"][number] {
    return {
      ...nameOf((this.#ring.get(fingerprint) as Entry).certificate, this.#network.evidence.moment),
      role,
    };
  }

  #along({ edges }: Flow<Link>): TrustPath["keys"] {
    return edges.map(({ from }, index) => {
      const { depth, amount, patterns = [] } = edges[index - 1] ?? {};
      const limit = patterns.length > 0 ? `, for ${patterns.join(" or ")}` : "";

      return this.#named(
        from,
        index === 0 ? "ultimately trusted" : `trust signature of depth ${depth}, amount ${amount}${limit}`,
      );
    });
  }

  /** One of the ways by which an introducer is itself valid, and then the introducer. */
  #leadingTo({
    fingerprint,
    trust,
    support: {
      flows: [flow],
      vouchers: [voucher],
    },
  }: Introducer): TrustPath["keys"] {
    const before = flow ? this.#along(flow) : this.#leadingTo(voucher as Introducer);
    return [
      ...before.filter((key) => key.fingerprint !== fingerprint),
      this.#named(fingerprint, `valid, with ${trust} owner trust`),
    ];
  }

  #unusedCertifiers(userId: string, { flows, vouchers }: Support): string[] {
    const used = [
      ...flows.map(({ edges }) => edges.at(-1)?.from),
      ...vouchers.map(({ fingerprint }) => fingerprint),
    ];
    this.#certifiers ??= this.#weighCertifiers();
    const { known, strangers } = this.#certifiers;
    const reasons: string[] = [];

    for (const { issuer, label, standings } of known) {
      const standing = standings.get(userId);
      if (!standing || reasons.length >= MOST_LISTED || used.includes(issuer.certificate.fingerprint))
        continue;

      if (standing === "good") reasons.push(`${label} certifies it, but ${this.#shortcomingOf(issuer)}`);
      else reasons.push(`the certification by ${label} is ${standing}`);
    }
    return strangers > 0
      ? [...reasons, `the key has certifications by ${counted(strangers, "key")} not in the keyring`]
      : reasons;
  }

  #weighCertifiers(): Certifiers {
    const { evidence } = this.#network;
    const claims = evidence.claims(this.#entry);

    const known = [...claims].flatMap(([keyId, rows]) => {
      const [issuer] = this.#ring.store.certificates.hasKeyId(keyId)
        ? this.#ring.find(primaryFilter(keyId), 0, 1)
        : [];
      if (!issuer) return [];

      const standings = new Map<string, Standing>();
      for (const { userId, standing } of evidence.weigh(issuer, this.#entry, rows)) {
        if (standing !== "superseded" && standings.get(userId) !== "good") standings.set(userId, standing);
      }
      return { issuer, label: keyLabel(nameOf(issuer.certificate, evidence.moment)), standings };
    });
    return { known, strangers: claims.size - known.length };
  }

  #shortcomingOf(issuer: Entry): string {
    const isValid = [...this.#network.supportOf(issuer).values()].some(({ amount }) => amount >= FULL_AMOUNT);

    if (this.#network.isDelegate(issuer.certificate.fingerprint))
      return "its trust signature does not reach this user ID, or is used up";
    if (!isValid) return "that key is not fully valid itself";
    if (issuer.ownerTrust === "unknown" || issuer.ownerTrust === "never")
      return `its owner trust is ${issuer.ownerTrust}; see: keyward trust set --help`;
    return `the chain would be longer than ${this.#network.rules.maxDepth}`;
  }
}
