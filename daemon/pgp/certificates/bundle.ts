import { keyIdOf } from "../../../proto/fingerprints.js";
import { concat, toLatin1 } from "../bytes/octets.js";
import { corrupt, tryParse } from "../failures.js";
import { isIgnorable, type Packet, splitPackets, Tag, writePacket } from "../packets/framing.js";
import {
  isLocal,
  namesRevokerOnly,
  parseSignature,
  type SignaturePacket,
  SignatureType,
} from "../packets/signature.js";
import { designatedBy, SubpacketType } from "../packets/subpackets.js";

/** A key, user ID, user attribute or unknown packet, with the bodies of the signatures that follow it. */
export interface Component extends Packet {
  signatures: Uint8Array[];
}

/**
 * A certificate's packets as they came, grouped and nothing more, so that those keyward does not understand
 * survive a merge and an export. The primary key is first.
 */
export type Bundle = [primary: Component, ...others: Component[]];

const COMPONENT_TAGS: number[] = [Tag.publicKey, Tag.userId, Tag.userAttribute, Tag.publicSubkey];

/** An unknown packet that is not critical is kept, and parts no signature from what it is on (RFC 9580 section 10). */
export function groupPackets(packets: Iterable<Packet>): Bundle {
  const components: Component[] = [];
  let signed: Component | undefined;

  for (const { tag, body } of packets) {
    if (tag === Tag.signature) {
      signed?.signatures.push(body);
      continue;
    }

    components.push({ tag, body, signatures: [] });
    if (COMPONENT_TAGS.includes(tag)) signed = components.at(-1);
    else if (!isIgnorable(tag)) throw corrupt(`a packet of type ${tag} has no place in a certificate`);
  }

  const [primary, ...others] = components;
  if (primary?.tag !== Tag.publicKey) throw corrupt("a certificate does not start with its primary key");
  return [primary, ...others];
}

export function parseBundle(bytes: Uint8Array): Bundle {
  return groupPackets(splitPackets(bytes));
}

export function writeBundle(bundle: Component[]): Uint8Array {
  const packets = bundle.flatMap(({ tag, body, signatures }) => [
    writePacket(tag, body),
    ...signatures.map((signature) => writePacket(Tag.signature, signature)),
  ]);
  return Buffer.concat(packets);
}

/** The order of RFC 9580 section 10.1, with unknown packets last. */
function rank({ tag }: Component): number {
  if (tag === Tag.publicKey) return 0;
  if (tag === Tag.userId || tag === Tag.userAttribute) return 1;
  return tag === Tag.publicSubkey ? 2 : 3;
}

/** The same for two copies of one component, whatever signatures they have. */
export function identityOf({ tag, body }: Packet): string {
  return toLatin1(concat(tag, body));
}

/** Everything in any of the copies of one certificate, once each, in the order first seen. */
export function mergeBundles(...bundles: [Bundle, ...Bundle[]]): Bundle {
  const merged = new Map<string, { component: Component; signatures: Map<string, Uint8Array> }>();

  for (const component of bundles.flat()) {
    const identity = identityOf(component);
    const entry = merged.get(identity) ?? { component, signatures: new Map() };

    merged.set(identity, entry);
    for (const signature of component.signatures) entry.signatures.set(toLatin1(signature), signature);
  }

  return [...merged.values()]
    .map(({ component, signatures }) => ({ ...component, signatures: [...signatures.values()] }))
    .sort((left, right) => rank(left) - rank(right)) as Bundle;
}

/** A sensitive revoker is named to others only beside a revocation by it (RFC 9580 section 5.2.3.23). */
function givesAwayRevoker(signature: SignaturePacket, revokedBy: Set<string | undefined>): boolean {
  if (!namesRevokerOnly(signature)) return false;

  const sensitive = signature.hashed
    .filter(({ type }) => type === SubpacketType.revocationKey)
    .map(({ body }) => designatedBy(body))
    .filter(({ isSensitive }) => isSensitive);
  return sensitive.length > 0 && !sensitive.some(({ fingerprint }) => revokedBy.has(keyIdOf(fingerprint)));
}

/** Drops the signatures that their makers meant for this keyring alone, and the revokers' keys that are kept for it. */
export function withoutLocalSignatures(bundle: Bundle): Bundle {
  const revokedBy = new Set(
    bundle[0].signatures
      .flatMap((body) => tryParse(() => parseSignature(body)) ?? [])
      .filter(({ type }) => type === SignatureType.keyRevocation)
      .map(({ issuer }) => issuer.keyId),
  );
  const isExportable = (body: Uint8Array): boolean => {
    const signature = tryParse(() => parseSignature(body));
    return !signature || !(isLocal(signature) || givesAwayRevoker(signature, revokedBy));
  };

  return bundle
    .filter(({ tag }) => tag !== Tag.revokerKey)
    .map((part) => ({ ...part, signatures: part.signatures.filter(isExportable) })) as Bundle;
}
