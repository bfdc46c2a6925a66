import { setImmediate } from "node:timers/promises";
import { causeOf, errorFromWire, hasCode } from "../../../proto/errors.js";
import { keyIdOf } from "../../../proto/fingerprints.js";
import { KiB } from "../../../proto/limits.js";
import type { SettingValue } from "../../../proto/settings.js";
import { counted } from "../../../proto/text.js";
import { picksBy, primaryFilter } from "../../keyring/specs.js";
import type { Wanted } from "../../keyserver/driver.js";
import { badReply } from "../../keyserver/faults.js";
import { equal, toText } from "../../pgp/bytes/octets.js";
import {
  type Bundle,
  type Component,
  identityOf,
  mergeBundles,
  parseBundle,
  withoutLocalSignatures,
  writeBundle,
} from "../../pgp/certificates/bundle.js";
import { parseCertificate, revokersOf } from "../../pgp/certificates/certificate.js";
import type { Incoming, IncomingCertificate } from "../../pgp/certificates/read.js";
import { belongsOn, mayBeIssuer, verifies } from "../../pgp/certificates/self-signatures.js";
import { type CertificateView, viewAt } from "../../pgp/certificates/view.js";
import { tryParse } from "../../pgp/failures.js";
import { Tag } from "../../pgp/packets/framing.js";
import type { PublicKey } from "../../pgp/packets/public-key.js";
import { parseSignature, type SignaturePacket, SignatureType } from "../../pgp/packets/signature.js";
import type { Context } from "../context.js";
import { readKeys } from "../importing.js";

// What a server sends is cut down, here, to what was asked for.

export type SignaturePolicy = SettingValue<"keyserver.signatures">;

export interface Offered {
  incoming: IncomingCertificate;
  view: CertificateView;
}

const MOST_OFFERED = 100;
/** Of other keys' signatures on one certificate. One over a large photo counts as many. */
const MOST_CHECKS = 4096;
/** How many signatures are looked at before other calls get a turn. */
const STRIDE = 256;
const MOST_UNCHECKED_REVOCATIONS = 16;

/**
 * How well a certificate answers. Anyone can bind another's key as a subkey, unless it signs: then it has agreed, by
 * its back-signature. An address is borne or not, and counts as `any`.
 */
export const Rank = { none: 0, any: 1, signer: 2, primary: 3 } as const;
export type Rank = (typeof Rank)[keyof typeof Rank];

function rankOf(wanted: Wanted, { primary, subkeys, userIds }: CertificateView): Rank {
  if (wanted.kind === "address")
    return userIds.some(({ text }) => picksBy(wanted, text)) ? Rank.any : Rank.none;

  const isNamed = ({ key }: { key: PublicKey }): boolean => [key.fingerprint, key.keyId].includes(wanted.hex);
  if (isNamed(primary)) return Rank.primary;

  const subkey = subkeys.find(isNamed);
  if (!subkey) return Rank.none;
  return subkey.usage.includes("sign") ? Rank.signer : Rank.any;
}

/** The certificates in a reply that best answer what was asked, with no secrets. Throws if there is none. */
export async function pickFrom(
  context: Context,
  reply: Uint8Array,
  wanted: Wanted,
  least: Rank = Rank.any,
): Promise<Offered[]> {
  let best: Offered[] = [];
  let bestRank = least;
  let fault: string | undefined;

  const consider = (item: Incoming): void => {
    if (item.kind === "skipped") fault ??= causeOf(errorFromWire(item.error));
    if (item.kind !== "certificate") return;

    const view = viewAt(parseCertificate(item.verified), context.moment());
    const itsRank = rankOf(wanted, view);
    if (itsRank > bestRank) [best, bestRank] = [[], itsRank];
    if (itsRank < bestRank || best.length === MOST_OFFERED) return;

    const notes =
      item.secrets.length > 0 ? ["the server sent a secret key with it, which was not taken"] : [];
    best.push({ incoming: { ...item, secrets: [], notes }, view });
  };

  try {
    await readKeys(context, { kind: "bytes", data: reply }, async (batch) => batch.forEach(consider));
  } catch (error) {
    if (!hasCode(error, "NOT_OPENPGP", "CORRUPT_DATA", "TRUNCATED_DATA")) throw error;
    throw badReply("its reply is not a key");
  }
  if (best.length > 0) return best;

  throw badReply(
    fault ? `its reply cannot be used: ${fault}` : "its reply does not hold the key that was asked for",
  );
}

/** Drops what its key has not signed, user IDs that were not asked for, and others' signatures as the policy says. */
export async function screen(
  context: Context,
  { incoming, view }: Offered,
  wanted: Wanted,
  policy: SignaturePolicy,
): Promise<IncomingCertificate> {
  const stored = context.keyring.get(incoming.fingerprint)?.certificate;
  const known = [...(stored?.userIds ?? []), ...(stored?.photos ?? [])];

  // One that is here already must be let through, since this may be its revocation.
  const isWanted = ({ tag, body }: Component): boolean =>
    wanted.kind === "id" ||
    (tag !== Tag.userId && tag !== Tag.userAttribute) ||
    (tag === Tag.userId && picksBy(wanted, toText(body))) ||
    known.some((part) => equal(part.body, body));

  const verified = parseBundle(incoming.verified).filter(isWanted) as Bundle;
  const sent = new Map(
    withoutLocalSignatures(parseBundle(incoming.packets)).map((part) => [identityOf(part), part.signatures]),
  );
  const revokers = [...(stored ? revokersOf(stored) : []), ...view.revokers].map(keyIdOf);
  const sieve = new Sieve(context, view.primary.key, revokers, policy);

  const foreign: Component[] = [];
  for (const part of verified)
    foreign.push({ ...part, signatures: await sieve.sift(part, sent.get(identityOf(part)) ?? []) });

  const notes = [
    ...incoming.notes,
    ...(sieve.dropped > 0 ? [`${counted(sieve.dropped, "signature")} by other keys left out`] : []),
    ...(!stored && view.userIds.length === 0
      ? ["the server gives no user ID with it, so it cannot be used yet"]
      : []),
  ];
  return {
    ...incoming,
    verified: writeBundle(verified),
    packets: writeBundle(mergeBundles(verified, foreign as Bundle)),
    notes,
  };
}

/** Anyone can put any issuer on a signature, so one that names a known key is kept only if that key made it. */
class Sieve {
  readonly #context: Context;
  readonly #primary: PublicKey;
  readonly #revokers: string[];
  readonly #policy: SignaturePolicy;
  #seen = 0;
  #checks = 0;
  #unchecked = 0;
  dropped = 0;

  constructor(context: Context, primary: PublicKey, revokers: string[], policy: SignaturePolicy) {
    this.#context = context;
    this.#primary = primary;
    this.#revokers = revokers;
    this.#policy = policy;
  }

  async sift(part: Component, signatures: Uint8Array[]): Promise<Uint8Array[]> {
    const kept: Uint8Array[] = [];

    for (const body of signatures) {
      if (++this.#seen % STRIDE === 0) await setImmediate();
      this.#context.call.signal.throwIfAborted();

      const signature = tryParse(() => parseSignature(body));
      if (!signature || !belongsOn(part.tag, signature.type) || mayBeIssuer(signature.issuer, this.#primary))
        continue;

      if (this.#keeps(signature, part)) kept.push(body);
      else this.dropped++;
    }
    return kept;
  }

  #keeps(signature: SignaturePacket, part: Component): boolean {
    const { keyring, now } = this.#context;
    const { keyId = "" } = signature.issuer;
    const isRevocation = signature.type === SignatureType.keyRevocation && this.#revokers.includes(keyId);
    if (this.#policy !== "known" && !isRevocation) return this.#policy === "all";

    // A designated revoker's key may come later.
    if (!keyring.store.certificates.hasKeyId(keyId))
      return isRevocation && ++this.#unchecked <= MOST_UNCHECKED_REVOCATIONS;

    this.#checks += 1 + Math.floor(part.body.length / (16 * KiB));
    return (
      this.#checks <= MOST_CHECKS &&
      keyring
        .find(primaryFilter(keyId), now, 4)
        .some(({ certificate }) => verifies(signature, certificate.primary.key, this.#primary, part))
    );
  }
}
