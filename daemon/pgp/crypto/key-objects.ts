import { createPrivateKey, createPublicKey, type KeyObject } from "node:crypto";
import type { Curve } from "../algorithms.js";
import { asBuffer, EMPTY, uint } from "../bytes/octets.js";
import { unsupported } from "../failures.js";
import type { PublicKey } from "../packets/public-key.js";
import { contentsOf, der } from "./der.js";

// OpenSSL 3 takes a JWK many times faster than DER, so DER serves only where JWK cannot name the curve.

const EC_KEY_OID = "2A8648CE3D0201";

export function base64url(bytes: Uint8Array): string {
  return asBuffer(bytes).toString("base64url");
}

function curveIdentifier(curve: Curve): Uint8Array {
  return der.sequence(der.oid(EC_KEY_OID), der.oid(curve.oid));
}

/** Throws if the point is not on the curve. */
export function pointToKey(curve: Curve, point: Uint8Array): KeyObject {
  if (curve.form !== "weierstrass") {
    return createPublicKey({ format: "jwk", key: { kty: "OKP", crv: curve.native, x: base64url(point) } });
  }

  const key = asBuffer(der.sequence(curveIdentifier(curve), der.bits(point)));
  return createPublicKey({ format: "der", type: "spki", key });
}

export function scalarToKey(curve: Curve, scalar: Uint8Array): KeyObject {
  if (curve.form !== "weierstrass") {
    return createPrivateKey({
      format: "jwk",
      key: { kty: "OKP", crv: curve.native, d: base64url(scalar), x: "" },
    });
  }
  return pkcs8ToKey(curveIdentifier(curve), der.sequence(der.integer(uint(1, 1)), der.octets(scalar)));
}

export function pkcs8ToKey(algorithm: Uint8Array, secret: Uint8Array): KeyObject {
  const key = asBuffer(der.sequence(der.integer(uint(0, 1)), algorithm, der.octets(secret)));
  return createPrivateKey({ format: "der", type: "pkcs8", key });
}

/** The secret number of an ECDSA or DSA key, for what OpenSSL cannot be asked to do with it. */
export function scalarOf(secret: KeyObject): Uint8Array {
  const [info = EMPTY] = contentsOf(secret.export({ format: "der", type: "pkcs8" }));
  const [inner = EMPTY] = contentsOf(contentsOf(info)[2] ?? EMPTY);

  return secret.asymmetricKeyType === "dsa" ? inner : (contentsOf(inner)[1] ?? EMPTY);
}

/** The public point that OpenSSL computes from a secret. */
export function pointOf(curve: Curve, secret: KeyObject): Uint8Array {
  const key = createPublicKey(secret);

  if (curve.form !== "weierstrass") return Buffer.from(key.export({ format: "jwk" }).x ?? "", "base64url");
  return key.export({ format: "der", type: "spki" }).subarray(-(1 + 2 * curve.size));
}

const publicKeyObjects = new WeakMap<PublicKey, KeyObject>();

export function publicKeyObject(key: PublicKey): KeyObject {
  const object = publicKeyObjects.get(key) ?? importPublicKey(key);

  publicKeyObjects.set(key, object);
  return object;
}

function importPublicKey({ material }: PublicKey): KeyObject {
  if ("curve" in material) return pointToKey(material.curve, material.point);
  if (material.kind !== "rsa") throw unsupported(`${material.kind} in OpenSSL`);

  return createPublicKey({
    format: "jwk",
    key: { kty: "RSA", n: base64url(material.n), e: base64url(material.e) },
  });
}
