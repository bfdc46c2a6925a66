import type { Entry, Ring } from "../keyring/ring.js";
import { FULL_AMOUNT } from "../pgp/certificates/certifications.js";
import { type Moment, signatureExpiry, summaryAt } from "../pgp/certificates/view.js";
import { type Certification, Evidence } from "./evidence.js";
import { type Edge, type Flow, findFlows } from "./flow.js";
import { compilePattern } from "./patterns.js";

interface TrustRules {
  completesNeeded: number;
  marginalsNeeded: number;
  /** The most certifications in a chain of owner trust. */
  maxDepth: number;
}

export type Link = Edge & Pick<Certification, "patterns">;

/** Gives one issuer's certifications of a key that are in force. They are weighed at the first call. */
type LinksInForce = () => (Link & { userId: string })[];

/** A valid key whose owner is trusted, and how it came to be valid. */
export interface Introducer {
  fingerprint: string;
  trust: "marginal" | "full";
  /** How many certifications lie between it and a root. */
  distance: number;
  support: Support;
}

/** Why a user ID is as valid as it is. */
export interface Support {
  amount: number;
  /** From roots, through trust signatures. */
  flows: Flow<Link>[];
  /** Certifications by trusted owners. */
  vouchers: Introducer[];
}

const NO_SUPPORT: Support = { amount: 0, flows: [], vouchers: [] };
const MOST_REMEMBERED = 4096;

/**
 * The web of trust of one keyring at one time. Two things make a user ID valid, and they add up: paths of trust
 * signatures from the roots, which are the ultimately trusted keys; and certifications by valid keys whose
 * owners are trusted, counted as GnuPG counts them.
 */
export class Network {
  readonly evidence: Evidence;
  readonly rules: TrustRules;
  readonly #ring: Ring;
  /** The roots and whoever may introduce, by key ID. Only their certifications are ever read or checked. */
  readonly #issuers = new Map<string, string[]>();
  readonly #roots = new Set<string>();
  /** The trust signatures into each key that a root reaches through such signatures. */
  readonly #delegations = new Map<string, Link[]>();
  readonly #introducers = new Map<string, Introducer>();
  readonly #patterns = new Map<string, (userId: string) => boolean>();
  readonly #supports = new Map<string, Map<string, Support>>();
  #isSurveyed = false;

  constructor(ring: Ring, moment: Moment, rules: TrustRules) {
    this.#ring = ring;
    this.evidence = new Evidence(ring, moment);
    this.rules = rules;
  }

  /** By user ID. One that is revoked, or on a key that is expired or revoked, is absent. */
  supportOf(entry: Entry): Map<string, Support> {
    const { fingerprint } = entry.certificate;
    if (entry.ownerTrust !== "ultimate") this.#survey();
    if (this.#supports.size >= MOST_REMEMBERED) this.#supports.clear();

    const supports = this.#supports.get(fingerprint) ?? this.#assess(entry, Number.POSITIVE_INFINITY);
    this.#supports.set(fingerprint, supports);
    return supports;
  }

  isDelegate(fingerprint: string): boolean {
    return this.#delegations.has(fingerprint);
  }

  hasRoots(): boolean {
    this.#survey();
    return this.#roots.size > 0;
  }

  /** Every key that may have any validity at all. */
  candidates(): string[] {
    this.#survey();
    return [
      ...new Set([...this.#roots, ...this.#ring.store.certifications.certifiedBy([...this.#issuers.keys()])]),
    ];
  }

  #survey(): void {
    if (this.#isSurveyed) return;

    const trusted = this.#ring.store.certificates.trusted();
    const roots = trusted.filter(({ ownerTrust }) => ownerTrust === "ultimate");
    for (const { fingerprint, keyId } of roots) {
      this.#roots.add(fingerprint);
      this.#admit(fingerprint, keyId);
    }

    this.#followDelegations(roots.map(({ keyId }) => keyId));
    this.#findIntroducers(
      trusted.filter(({ ownerTrust }) => ownerTrust !== "ultimate").map(({ fingerprint }) => fingerprint),
    );
    this.#isSurveyed = true;
  }

  #admit(fingerprint: string, keyId: string): void {
    this.#issuers.set(keyId, [...new Set([...(this.#issuers.get(keyId) ?? []), fingerprint])]);
  }

  /** Spreads out from the roots, as far as the depth of each trust signature allows. */
  #followDelegations(rootKeyIds: string[]): void {
    const reach = new Map<string, number>([...this.#roots].map((root) => [root, Number.POSITIVE_INFINITY]));

    for (let frontier = rootKeyIds; frontier.length > 0; ) {
      const next = new Set<string>();

      for (const target of this.#entries(this.#ring.store.certifications.delegatedBy(frontier))) {
        const { fingerprint, keyId } = target.certificate.primary.key;
        const links = [...this.#linksInto(target)]
          .flatMap(([, inForce]) => inForce())
          .filter(({ depth }) => depth > 0);
        const depth = links.reduce(
          (most, link) => Math.max(most, Math.min(link.depth, (reach.get(link.from) ?? 0) - 1)),
          0,
        );
        if (depth === 0 || this.#roots.has(fingerprint)) continue;

        this.#delegations.set(fingerprint, links);
        this.#admit(fingerprint, keyId);
        if (depth > Math.max(1, reach.get(fingerprint) ?? 0)) next.add(keyId);
        reach.set(fingerprint, Math.max(depth, reach.get(fingerprint) ?? 0));
      }
      frontier = [...next];
    }
  }

  /** A round at a time, so that a key's distance is its least and no key helps to make itself valid. */
  #findIntroducers(trusted: string[]): void {
    for (let distance = 1; distance < this.rules.maxDepth; distance++) {
      const found = this.#entries(
        trusted.filter((fingerprint) => !this.#introducers.has(fingerprint)),
      ).flatMap((entry) => {
        const support = [...this.#assess(entry, distance).values()].find(
          ({ amount }) => amount >= FULL_AMOUNT,
        );
        return support ? [{ entry, support }] : [];
      });

      for (const { entry, support } of found) {
        const { fingerprint, keyId } = entry.certificate.primary.key;
        this.#introducers.set(fingerprint, {
          fingerprint,
          trust: entry.ownerTrust === "full" ? "full" : "marginal",
          distance,
          support,
        });
        this.#admit(fingerprint, keyId);
      }
    }
  }

  #entries(fingerprints: string[]): Entry[] {
    return fingerprints.flatMap((fingerprint) => this.#ring.get(fingerprint) ?? []);
  }

  /** By the issuer's fingerprint. */
  #linksInto(target: Entry): Map<string, LinksInForce> {
    const to = target.certificate.fingerprint;
    const links = new Map<string, LinksInForce>();

    for (const [keyId, rows] of this.evidence.claims(target, [...this.#issuers.keys()])) {
      for (const from of this.#issuers.get(keyId) ?? []) {
        let inForce: ReturnType<LinksInForce> | undefined;

        links.set(from, () => {
          inForce ??= this.#entries([from])
            .flatMap((issuer) => this.evidence.inForce(issuer, target, rows))
            .map(({ depth, amount, patterns, userId }) => ({ from, to, depth, amount, patterns, userId }));
          return inForce;
        });
      }
    }
    return links;
  }

  /** Counts only chains of at most `longest` certifications. */
  #assess(entry: Entry, longest: number): Map<string, Support> {
    const { primary, userIds } = summaryAt(entry.certificate, this.evidence.moment);
    const live =
      primary.expired || primary.revocation
        ? []
        : userIds.filter(({ revoked }) => !revoked).map(({ text }) => text);

    this.evidence.watch(primary.expires);
    for (const { bindings } of entry.certificate.userIds)
      for (const binding of bindings) this.evidence.watch(signatureExpiry(binding));

    if (entry.ownerTrust === "ultimate")
      return new Map(live.map((text) => [text, { ...NO_SUPPORT, amount: FULL_AMOUNT }]));

    const links = live.length > 0 ? [...this.#linksInto(entry)] : [];
    return new Map(
      live.map((text) => [text, this.#supportFor(entry.certificate.fingerprint, text, links, longest)]),
    );
  }

  #supportFor(key: string, userId: string, links: [string, LinksInForce][], longest: number): Support {
    const certifying = (inForce: LinksInForce): Link[] => inForce().filter((link) => link.userId === userId);
    const isRoot = (fingerprint: string): boolean => this.#roots.has(fingerprint);

    // A domain limit holds for its own certification too, unless that is the user's own.
    const last = links
      .filter(([from]) => isRoot(from) || this.isDelegate(from))
      .flatMap(([, inForce]) => certifying(inForce))
      .filter((link) => isRoot(link.from) || this.#covers(link, userId));

    // An introducer that is trusted to name others is trusted to name itself.
    if (this.isDelegate(key)) last.push({ from: key, to: key, depth: 0, amount: FULL_AMOUNT, patterns: [] });

    const into = (fingerprint: string): Link[] =>
      (this.#delegations.get(fingerprint) ?? []).filter((link) => this.#covers(link, userId));
    const flows = findFlows(isRoot, last, into).filter(({ edges }) => edges.length <= longest);
    const flowing = flows.reduce((sum, { amount }) => sum + amount, 0);
    const counted = new Set(flows.flatMap(({ edges }) => edges.map(({ from }) => from)));

    const vouchers: Introducer[] = [];
    for (const [from, inForce] of links) {
      if (this.#total(flowing, vouchers) >= FULL_AMOUNT) break;

      const introducer = this.#introducers.get(from);
      if (
        introducer &&
        !counted.has(from) &&
        certifying(inForce).some(({ amount }) => amount >= this.amountOf(introducer))
      )
        vouchers.push(introducer);
    }
    return { amount: this.#total(flowing, vouchers), flows, vouchers };
  }

  amountOf({ trust }: Introducer): number {
    return Math.ceil(
      FULL_AMOUNT / (trust === "full" ? this.rules.completesNeeded : this.rules.marginalsNeeded),
    );
  }

  /** As in GnuPG, full and marginal introducers each have a count to reach, and do not make up for each other. */
  #total(flowing: number, vouchers: Introducer[]): number {
    const share = (trust: string, needed: number): number =>
      (FULL_AMOUNT * vouchers.filter((voucher) => voucher.trust === trust).length) / needed;
    const shares = [share("full", this.rules.completesNeeded), share("marginal", this.rules.marginalsNeeded)];

    if (flowing + Math.max(...shares) >= FULL_AMOUNT) return FULL_AMOUNT;
    return Math.min(FULL_AMOUNT - 1, Math.ceil(shares.reduce((sum, part) => sum + part, flowing)));
  }

  #covers({ patterns }: Link, userId: string): boolean {
    const matches = (pattern: string): boolean => {
      const test = this.#patterns.get(pattern) ?? compilePattern(pattern);
      this.#patterns.set(pattern, test);
      return test(userId);
    };
    return patterns.length === 0 || patterns.some(matches);
  }
}
