import { createHash } from "node:crypto";
import { type Curve, PublicKeyAlgorithm } from "../algorithms.js";
import { concat, fromHex, fromLatin1, toHex, withoutLeadingZeros } from "../bytes/octets.js";
import type { PublicKey } from "../packets/public-key.js";
import { fromBigInt, signed } from "./integers.js";
import { loadWeierstrass } from "./weierstrass.js";

// gpg names a key to its agent by Libgcrypt's keygrip: SHA-1 over the key's numbers, its curve's included.

type Numbers = Record<string, Uint8Array>;

const PRIME_25519 = fromBigInt(2n ** 255n - 19n);
const ORDER_25519 = fromHex("1000000000000000000000000000000014DEF9DEA2F79CD65812631A5CF5D3ED");

/** As Libgcrypt hashes them: without their signs, and with its own choice of the base point's y. */
const CURVES_25519: Record<string, Numbers> = {
  ed25519: {
    p: PRIME_25519,
    a: fromHex("01"),
    b: fromHex("2DFC9311D490018C7338BF8688861767FF8FF5B2BEBE27548A14B235ECA6874A"),
    g: concat(
      4,
      fromHex("216936D3CD6E53FEC0A4E231FDD6DC5C692CC7609525A7B2C9562D608F25D51A"),
      fromHex("6666666666666666666666666666666666666666666666666666666666666658"),
    ),
    n: ORDER_25519,
  },
  cv25519: {
    p: PRIME_25519,
    a: fromHex("01DB41"),
    b: fromHex("01"),
    g: concat(
      4,
      fromBigInt(9n, 32),
      fromHex("20AE19A1B8A086B4E01EDD2C7748D14C923D4D7E6D7C61B229E9C5A27ECED3D9"),
    ),
    n: ORDER_25519,
  },
};

const keygrips = new WeakMap<PublicKey, string | undefined>();

/** Undefined for a key that GnuPG 2.2 cannot read. */
export async function keygripOf(key: PublicKey): Promise<string | undefined> {
  if (!keygrips.has(key)) {
    const hashed = await hashedPartOf(key);
    keygrips.set(key, hashed && toHex(createHash("sha1").update(hashed).digest()));
  }
  return keygrips.get(key);
}

async function hashedPartOf({ version, algorithm, material }: PublicKey): Promise<Uint8Array | undefined> {
  if (version !== 4 || algorithm >= PublicKeyAlgorithm.x25519) return undefined;

  switch (material.kind) {
    case "unknown":
      return undefined;
    case "rsa":
      return signed(material.n);
    case "dsa":
    case "elgamal": {
      const q = material.kind === "dsa" && { q: signed(material.q) };
      return labelled({ p: signed(material.p), ...q, g: signed(material.g), y: signed(material.y) });
    }
    default: {
      const domain = await domainOf(material.curve);
      return domain && labelled({ ...domain, q: material.point });
    }
  }
}

async function domainOf(curve: Curve): Promise<Numbers | undefined> {
  if (curve.form !== "weierstrass") return CURVES_25519[curve.name];

  const { p, a, b, n, Gx, Gy } = (await loadWeierstrass(curve)).Point.CURVE();
  const digits = (number: bigint): Uint8Array => withoutLeadingZeros(fromBigInt(number));
  const g = concat(4, fromBigInt(Gx, curve.size), fromBigInt(Gy, curve.size));

  return { p: digits(p), a: digits(a), b: digits(b), g, n: digits(n) };
}

function labelled(numbers: Numbers): Uint8Array {
  return concat(
    ...Object.entries(numbers).flatMap(([name, value]) => [
      fromLatin1(`(1:${name}${value.length}:`),
      value,
      fromLatin1(")"),
    ]),
  );
}
