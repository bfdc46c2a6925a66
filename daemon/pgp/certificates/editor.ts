import type { KeyObject } from "node:crypto";
import { concat, EMPTY, toLatin1, uint } from "../bytes/octets.js";
import { NewSignature } from "../crypto/new-signature.js";
import { type Packet, Tag } from "../packets/framing.js";
import { keyForHashing, type PublicKey } from "../packets/public-key.js";
import {
  namesRevokerOnly,
  parseSignature,
  type SignaturePacket,
  SignatureType,
} from "../packets/signature.js";
import { type Subpacket, SubpacketType } from "../packets/subpackets.js";
import { hashFor } from "../policy.js";
import type { Component } from "./bundle.js";
import type { Certificate, CertifiedKey, CertifiedUserId, SelfSigned } from "./certificate.js";
import { componentForHashing, embeddedIn } from "./self-signatures.js";
import { RevocationReason } from "./statements.js";

/** What every new signature states for itself, and so is never copied from an old one. */
const OWN_TYPES: number[] = [
  SubpacketType.created,
  SubpacketType.lifetime,
  SubpacketType.issuerKeyId,
  SubpacketType.issuerFingerprint,
];

export interface KeyPair {
  key: PublicKey;
  secret: KeyObject;
}

/** For each type of subpacket, the bodies that take the place of those there were. */
export type Restatement = Record<number, Uint8Array[]>;

export function subpacket(type: number, body: Uint8Array, critical = false): Subpacket {
  return { type, body, critical };
}

export function lifetime(key: PublicKey, expires: number | undefined): Uint8Array[] {
  return expires === undefined ? [] : [uint(expires - key.created, 4)];
}

export function userIdPacket({ body }: Pick<CertifiedUserId, "body">): Packet {
  return { tag: Tag.userId, body };
}

export function subkeyPacket({ key }: Pick<CertifiedKey, "key">): Packet {
  return { tag: Tag.publicSubkey, body: key.body };
}

/** Makes one key's signatures on the parts of one certificate. What it gives is merged in like any update. */
export class Editor {
  readonly certificate: Certificate;
  readonly #signer: KeyPair;
  readonly now: number;

  constructor(certificate: Certificate, signer: KeyPair, now: number) {
    this.certificate = certificate;
    this.#signer = signer;
    this.now = now;
  }

  get primary(): Packet {
    return { tag: Tag.publicKey, body: this.certificate.primary.key.body };
  }

  /** The direct key signature through which the key speaks, if it has one. */
  get #direct(): SignaturePacket | undefined {
    return this.certificate.primary.bindings.findLast((binding) => !namesRevokerOnly(binding));
  }

  /** The newest signature counts, so one that supersedes others is dated after them even within the second. */
  sign(
    part: Packet,
    type: number,
    subpackets: Subpacket[],
    superseded: SignaturePacket[] = [],
    signer = this.#signer,
  ): Component {
    const { key } = this.certificate.primary;
    const created = superseded.reduce(
      (latest, other) => Math.max(latest, other.created + 1),
      Math.max(this.now, key.created),
    );
    const signature = new NewSignature({
      key: signer.key,
      hash: hashFor(signer.key),
      type,
      created,
      subpackets,
    });

    for (const bytes of [keyForHashing(key), ...componentForHashing(part, 4)]) signature.update(bytes);
    return { tag: part.tag, body: part.body, signatures: [signature.finish(signer.secret)] };
  }

  /** A new self-signature that says what `model` does, but for `changes`. */
  restate(part: Packet, signed: SelfSigned, changes: Restatement, model = signed.bindings.at(-1)): Component {
    const kept = (model?.hashed ?? []).filter(
      ({ type }) =>
        !OWN_TYPES.includes(type) && type !== SubpacketType.embeddedSignature && !(type in changes),
    );
    const embedded = [
      ...new Map(signed.bindings.flatMap(embeddedIn).map((body) => [toLatin1(body), body])).values(),
    ];
    const stated = Object.entries({
      [SubpacketType.embeddedSignature]: embedded.slice(0, 4),
      ...changes,
    }).flatMap(([type, bodies]) => bodies.map((body) => subpacket(Number(type), body)));

    const types: Record<number, number> = {
      [Tag.publicKey]: SignatureType.directKey,
      [Tag.publicSubkey]: SignatureType.subkeyBinding,
    };
    const type = types[part.tag] ?? SignatureType.positiveCertification;
    return this.sign(part, type, [...kept, ...stated], [...signed.bindings, ...signed.revocations]);
  }

  /** Changes what the key says of itself, wherever it says it: on its live user IDs, and directly. */
  restateKey(live: CertifiedUserId[], changes: Restatement): Component[] {
    const { primary } = this.certificate;
    const isV6 = primary.key.version === 6;
    const directly = this.#direct || isV6 ? [this.restate(this.primary, primary, changes, this.#direct)] : [];
    if (isV6) return directly;

    // New dates must not change which user ID is the primary one, so the first is marked as such.
    const marked = (index: number): Restatement => ({
      ...changes,
      [SubpacketType.primaryUserId]: index === 0 ? [uint(1, 1)] : [],
    });
    return [
      ...directly,
      ...live.map((userId, index) => this.restate(userIdPacket(userId), userId, marked(index))),
    ];
  }

  /** Other programs read only the newest direct key signature, so what the key says there is said again after. */
  nameRevoker(designation: Uint8Array): Component[] {
    const { bindings, revocations } = this.certificate.primary;
    const naming = this.sign(this.primary, SignatureType.directKey, [
      subpacket(SubpacketType.revocationKey, designation),
      subpacket(SubpacketType.revocable, uint(0, 1)),
    ]);
    if (!this.#direct) return [naming];

    const signed = { bindings: [...bindings, ...naming.signatures.map(parseSignature)], revocations };
    return [naming, this.restate(this.primary, signed, {}, this.#direct)];
  }

  revoke(
    part: Packet,
    superseded: SignaturePacket[],
    reason: keyof typeof RevocationReason,
    comment: string,
    more: Subpacket[] = [],
  ): Component {
    const types: Record<number, number> = {
      [Tag.publicKey]: SignatureType.keyRevocation,
      [Tag.publicSubkey]: SignatureType.subkeyRevocation,
    };
    const why = subpacket(
      SubpacketType.revocationReason,
      concat(RevocationReason[reason], Buffer.from(comment)),
    );

    return this.sign(
      part,
      types[part.tag] ?? SignatureType.certificationRevocation,
      [why, ...more],
      superseded,
    );
  }

  /** A subkey that can sign must agree to its binding (RFC 9580 section 5.2.1.8). */
  backSignature(subkey: KeyPair): Uint8Array {
    return (
      this.sign(subkeyPacket(subkey), SignatureType.primaryKeyBinding, [], [], subkey).signatures[0] ?? EMPTY
    );
  }
}
