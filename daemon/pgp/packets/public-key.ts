import { createHash } from "node:crypto";
import { keyIdOf } from "../../../proto/fingerprints.js";
import { PublicKeyAlgorithm as Algorithm, CURVES, type Curve, curveByOid } from "../algorithms.js";
import { Cursor } from "../bytes/cursor.js";
import { bitLength, concat, padded, toHex, uint } from "../bytes/octets.js";
import { corrupt, unsupported } from "../failures.js";
import { identifyV3Key } from "../legacy/v3.js";

/** A key's numbers. A point is SEC1 on a Weierstrass curve, and in its native form on the others. */
export type PublicMaterial =
  | { kind: "rsa"; n: Uint8Array; e: Uint8Array }
  | { kind: "dsa"; p: Uint8Array; q: Uint8Array; g: Uint8Array; y: Uint8Array }
  | { kind: "elgamal"; p: Uint8Array; g: Uint8Array; y: Uint8Array }
  | { kind: "ecdsa" | "eddsa" | "xdh"; curve: Curve; point: Uint8Array }
  | { kind: "ecdh"; curve: Curve; point: Uint8Array; oid: Uint8Array; kdf: Uint8Array }
  | { kind: "unknown"; name: string };

/** A public key or subkey packet (RFC 9580 section 5.5.2). Plain data, so it can cross between threads. */
export interface PublicKey {
  version: number;
  created: number;
  algorithm: number;
  material: PublicMaterial;
  /** The packet's body, which is what fingerprints and signatures cover. */
  body: Uint8Array;
  fingerprint: string;
  keyId: string;
  /** Seconds from creation to expiry. Only v3 keys state it themselves; 0 means never. */
  lifetime: number;
}

/** Past this, arithmetic on a key would let one certificate stall the agent. It is OpenSSL's own bound. */
const MOST_BITS = 16_384;
const UNCOMPRESSED_POINT_PREFIX = 0x04;
const NATIVE_POINT_PREFIX = 0x40;
const LEGACY_CURVE_IN_V6: PublicMaterial = { kind: "unknown", name: "a v6 key on a legacy curve" };

export function parsePublicKey(body: Uint8Array): PublicKey {
  const cursor = new Cursor(body, "a key packet");
  const key = readPublicKey(cursor);

  if (cursor.remaining > 0) throw corrupt("a key packet has bytes left over");
  return key;
}

/** Reads the public part with which every key packet starts. */
export function readPublicKey(cursor: Cursor): PublicKey {
  const version = cursor.octet();
  if (version < 2 || version > 6) throw unsupported(`a version ${version} key`);

  const created = cursor.uint(4);
  const lifetime = version < 4 ? cursor.uint(2) * 86_400 : 0;
  const algorithm = cursor.octet();
  const found = readMaterial(
    algorithm,
    version < 5 ? cursor : new Cursor(cursor.counted(4), "a key packet", version),
  );
  const material = version === 6 && isLegacyCurve(algorithm, found) ? LEGACY_CURVE_IN_V6 : found;
  const body = cursor.since(0);

  const identity = version < 4 ? identifyV3Key(material) : identify(version, body);
  const key = { version, created, algorithm, material, body, lifetime, ...identity };

  if (keyBits(key) > MOST_BITS) throw unsupported(`a key of more than ${MOST_BITS} bits`);
  return key;
}

/** Ed25519Legacy and Curve25519Legacy, which v6 must not use (RFC 9580 section 9.2). */
function isLegacyCurve(algorithm: number, material: PublicMaterial): boolean {
  return (
    algorithm === Algorithm.eddsaLegacy || (material.kind === "ecdh" && material.curve.form === "montgomery")
  );
}

/** RFC 9580 section 5.5.4. */
function identify(version: number, body: Uint8Array): { fingerprint: string; keyId: string } {
  const hash = createHash(version === 4 ? "sha1" : "sha256");
  const fingerprint = toHex(hash.update(keyForHashing({ version, body })).digest());

  return { fingerprint, keyId: keyIdOf(fingerprint) };
}

/** RFC 9580 section 5.2.4. */
export function keyForHashing({ version, body }: Pick<PublicKey, "version" | "body">): Uint8Array {
  if (version < 5) return concat(0x99, uint(body.length, 2), body);
  return concat(version === 5 ? 0x9a : 0x9b, uint(body.length, 4), body);
}

/** RFC 9580 section 5.5.5. */
function readMaterial(algorithm: number, cursor: Cursor): PublicMaterial {
  const native = (kind: "eddsa" | "xdh", curve: Curve): PublicMaterial => ({
    kind,
    curve,
    point: cursor.bytes(curve.size),
  });

  switch (algorithm) {
    case Algorithm.rsa:
    case Algorithm.rsaEncryptOnly:
    case Algorithm.rsaSignOnly:
      return { kind: "rsa", n: cursor.mpi(), e: cursor.mpi() };
    case Algorithm.dsa:
      return { kind: "dsa", p: cursor.mpi(), q: cursor.mpi(), g: cursor.mpi(), y: cursor.mpi() };
    case Algorithm.elgamal:
    case Algorithm.elgamalEncryptOrSign:
      return { kind: "elgamal", p: cursor.mpi(), g: cursor.mpi(), y: cursor.mpi() };
    case Algorithm.ecdsa:
    case Algorithm.eddsaLegacy:
    case Algorithm.ecdh:
      return readCurveMaterial(algorithm, cursor);
    case Algorithm.x25519:
      return native("xdh", CURVES.cv25519);
    case Algorithm.x448:
      return native("xdh", CURVES.cv448);
    case Algorithm.ed25519:
      return native("eddsa", CURVES.ed25519);
    case Algorithm.ed448:
      return native("eddsa", CURVES.ed448);
    default:
      cursor.rest();
      return { kind: "unknown", name: `public-key algorithm ${algorithm}` };
  }
}

function readCurveMaterial(algorithm: number, cursor: Cursor): PublicMaterial {
  const oid = cursor.counted(1);
  const encoded = cursor.mpi();
  const kdf = algorithm === Algorithm.ecdh ? cursor.counted(1) : undefined;
  const curve = curveByOid(toHex(oid));

  // OpenSSL would take other forms, which RFC 9580 section 11.2.3 forbids.
  if (curve?.form === "weierstrass" && encoded[0] !== UNCOMPRESSED_POINT_PREFIX)
    return { kind: "unknown", name: "a curve point that is not in the uncompressed form" };

  if (curve) {
    const point = decodePoint(curve, encoded);

    if (kdf && curve.form !== "edwards") return { kind: "ecdh", curve, point, oid, kdf };
    if (algorithm === Algorithm.ecdsa && curve.form === "weierstrass") return { kind: "ecdsa", curve, point };
    if (algorithm === Algorithm.eddsaLegacy && curve.form === "edwards")
      return { kind: "eddsa", curve, point };
  }
  return { kind: "unknown", name: `the curve with OID ${toHex(oid)}` };
}

/** RFC 9580 section 11.2. GnuPG writes points on the 448 curves without the prefix. */
export function decodePoint(curve: Curve, encoded: Uint8Array): Uint8Array {
  if (curve.form === "weierstrass") return encoded;

  const isPrefixed = encoded.length === curve.size + 1 && encoded[0] === NATIVE_POINT_PREFIX;
  return isPrefixed ? encoded.subarray(1) : padded(encoded, curve.size);
}

export function encodePoint(curve: Curve, point: Uint8Array): Uint8Array {
  return curve.form === "weierstrass" ? point : concat(NATIVE_POINT_PREFIX, point);
}

export function keyBits({ material }: PublicKey): number {
  if ("curve" in material) return material.curve.bits;
  if ("n" in material) return bitLength(material.n);
  return "p" in material ? bitLength(material.p) : 0;
}

export function algorithmName({ material }: PublicKey): string {
  return "curve" in material ? material.curve.name : material.kind;
}

/** Whether the algorithm can sign at all, whatever the key's flags say. */
export function canSign({ material, algorithm }: PublicKey): boolean {
  return ["rsa", "dsa", "ecdsa", "eddsa"].includes(material.kind) && algorithm !== Algorithm.rsaEncryptOnly;
}

export function canEncrypt({ material, algorithm }: PublicKey): boolean {
  return ["rsa", "elgamal", "ecdh", "xdh"].includes(material.kind) && algorithm !== Algorithm.rsaSignOnly;
}
