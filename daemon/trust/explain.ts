import type { TrustPath } from "../../proto/methods/trust.js";
import { counted, keyLabel } from "../../proto/text.js";
import type { Entry, Ring } from "../keyring/ring.js";
import { primaryFilter } from "../keyring/specs.js";
import { FULL_AMOUNT } from "../pgp/certificates/certifications.js";
import { nameOf, viewAt } from "../pgp/certificates/view.js";
import type { Flow } from "./flow.js";
import type { Introducer, Link, Network, Support } from "./network.js";

const MOST_LISTED = 10;

/** Puts into words why one key's user IDs are, or are not, valid. */
export class Explanation {
  readonly #ring: Ring;
  readonly #network: Network;
  readonly #entry: Entry;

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
    const { evidence } = this.#network;
    const used = [
      ...flows.map(({ edges }) => edges.at(-1)?.from),
      ...vouchers.map(({ fingerprint }) => fingerprint),
    ];
    const reasons: string[] = [];
    let strangers = 0;

    for (const [keyId, rows] of evidence.claims(this.#entry)) {
      const [issuer] = this.#ring.store.certificates.hasKeyId(keyId)
        ? this.#ring.find(primaryFilter(keyId), 0, 1)
        : [];
      if (!issuer) strangers++;
      if (!issuer || reasons.length >= MOST_LISTED || used.includes(issuer.certificate.fingerprint)) continue;

      const own = evidence
        .weigh(issuer, this.#entry, rows)
        .filter((certification) => certification.userId === userId);
      const standing =
        own.find(({ standing }) => standing === "good")?.standing ??
        own.findLast(({ standing }) => standing !== "superseded")?.standing;
      const label = keyLabel(nameOf(issuer.certificate, evidence.moment));

      if (standing === "good") reasons.push(`${label} certifies it, but ${this.#shortcomingOf(issuer)}`);
      else if (standing) reasons.push(`the certification by ${label} is ${standing}`);
    }
    return strangers > 0
      ? [...reasons, `the key has certifications by ${counted(strangers, "key")} not in the keyring`]
      : reasons;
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
