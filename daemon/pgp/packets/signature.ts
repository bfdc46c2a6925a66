import { keyIdOf } from "../../../proto/fingerprints.js";
import { Cursor } from "../bytes/cursor.js";
import { concat, EMPTY, toHex, uint } from "../bytes/octets.js";
import { corrupt, unsupported } from "../failures.js";
import { readV3Signature } from "../legacy/v3.js";
import {
  findSeconds,
  findSubpacket,
  hasItsSize,
  readSubpackets,
  type Subpacket,
  SubpacketType,
} from "./subpackets.js";

/** RFC 9580 section 5.2.1. */
export const SignatureType = {
  binary: 0x00,
  text: 0x01,
  genericCertification: 0x10,
  positiveCertification: 0x13,
  subkeyBinding: 0x18,
  primaryKeyBinding: 0x19,
  directKey: 0x1f,
  keyRevocation: 0x20,
  subkeyRevocation: 0x28,
  certificationRevocation: 0x30,
} as const;

/** What must be known of a signature before the data is hashed. A one-pass packet says just this. */
export interface SignatureHeader {
  version: number;
  type: number;
  algorithm: number;
  hash: number;
  salt: Uint8Array;
}

export interface Issuer {
  keyId: string | undefined;
  fingerprint: string | undefined;
}

/** A signature packet (RFC 9580 section 5.2). Plain data, so it can cross between threads. */
export interface SignaturePacket extends SignatureHeader {
  created: number;
  issuer: Issuer;
  hashed: Subpacket[];
  unhashed: Subpacket[];
  /** The part of the packet that the signature covers. */
  covered: Uint8Array;
  digestStart: Uint8Array;
  /** The algorithm's own fields, still encoded. */
  value: Uint8Array;
}

export function parseSignature(body: Uint8Array): SignaturePacket {
  const cursor = new Cursor(body, "a signature packet");
  const version = cursor.octet();

  if (version === 2 || version === 3) return readV3Signature(cursor);
  if (version < 4 || version > 6) throw unsupported(`a version ${version} signature`);

  const countSize = version === 6 ? 4 : 2;
  const [type, algorithm, hash] = [cursor.octet(), cursor.octet(), cursor.octet()];
  const hashed = readSubpackets(cursor.counted(countSize));
  const covered = cursor.since(0);
  const unhashed = readSubpackets(cursor.counted(countSize));
  const digestStart = cursor.bytes(2);
  const salt = version === 6 ? cursor.counted(1) : EMPTY;

  if (!hashed.every(hasItsSize)) throw corrupt("a signature has a subpacket of the wrong size");

  const created = findSeconds(hashed, SubpacketType.created);
  if (created === undefined) throw corrupt("a signature has no creation time");

  return {
    version,
    type,
    algorithm,
    hash,
    salt,
    created,
    issuer: readIssuer(unhashed.concat(hashed)),
    hashed,
    unhashed,
    covered,
    digestStart,
    value: cursor.rest(),
  };
}

/** The issuer is only a hint of which key to try, so the unhashed area may give it. */
function readIssuer(subpackets: Subpacket[]): Issuer {
  const versioned = findSubpacket(subpackets, SubpacketType.issuerFingerprint);
  const keyId = findSubpacket(subpackets, SubpacketType.issuerKeyId);

  if (versioned?.length === 21 || versioned?.length === 33) {
    const fingerprint = toHex(versioned.subarray(1));
    return { fingerprint, keyId: keyIdOf(fingerprint) };
  }
  return { fingerprint: undefined, keyId: keyId?.length === 8 ? toHex(keyId) : undefined };
}

/** Whether its maker asks that it be kept out of exports (RFC 9580 section 5.2.3.19). */
export function isLocal({ hashed }: SignaturePacket): boolean {
  return findSubpacket(hashed, SubpacketType.exportable)?.[0] === 0;
}

/** Such a direct key signature stands beside the one through which the key speaks, and does not supersede it. */
export function namesRevokerOnly({ type, hashed }: SignaturePacket): boolean {
  return (
    type === SignatureType.directKey &&
    findSubpacket(hashed, SubpacketType.revocationKey) !== undefined &&
    !findSubpacket(hashed, SubpacketType.keyFlags)
  );
}

/**
 * What is hashed after the signed data (RFC 9580 section 5.2.4). GnuPG's v5 signatures over data also cover
 * `literalHeader`: the format, file name and date.
 */
export function signatureTrailer(
  { version, covered }: Pick<SignaturePacket, "version" | "covered">,
  literalHeader: Uint8Array = EMPTY,
): Uint8Array {
  if (version < 4) return covered;
  if (version === 5) return concat(covered, literalHeader, version, 0xff, uint(covered.length, 8));
  return concat(covered, version, 0xff, uint(covered.length, 4));
}

/** RFC 9580 section 5.4. Undefined for a version that is not known, whose signature will not be either. */
export function parseOnePassSignature(body: Uint8Array): SignatureHeader | undefined {
  const cursor = new Cursor(body, "a one-pass signature packet");
  const version = cursor.octet();
  if (version !== 3 && version !== 5 && version !== 6) return undefined;

  const header = { version, type: cursor.octet(), hash: cursor.octet(), algorithm: cursor.octet() };
  return { ...header, salt: version === 6 ? cursor.counted(1) : EMPTY };
}
