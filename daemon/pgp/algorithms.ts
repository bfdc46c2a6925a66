import { unsupported } from "./failures.js";

/** RFC 9580 section 9.1. */
export const PublicKeyAlgorithm = {
  rsa: 1,
  rsaEncryptOnly: 2,
  rsaSignOnly: 3,
  elgamal: 16,
  dsa: 17,
  ecdh: 18,
  ecdsa: 19,
  elgamalEncryptOrSign: 20,
  eddsaLegacy: 22,
  x25519: 25,
  x448: 26,
  ed25519: 27,
  ed448: 28,
} as const;

export interface Curve {
  name: string;
  oid: string;
  bits: number;
  /** The length in bytes of a secret, and of one coordinate. */
  size: number;
  /** The name in OpenSSL of a Weierstrass curve, or in JWK of one from RFC 7748 or RFC 8032. */
  native: string;
  form: "weierstrass" | "edwards" | "montgomery";
}

function weierstrass(name: string, oid: string, bits: number, native = name): Curve {
  return { name, oid, bits, size: Math.ceil(bits / 8), native, form: "weierstrass" };
}

/** RFC 9580 section 9.2, and the curves that GnuPG adds. */
export const CURVES = {
  nistp256: weierstrass("nistp256", "2A8648CE3D030107", 256, "prime256v1"),
  nistp384: weierstrass("nistp384", "2B81040022", 384, "secp384r1"),
  nistp521: weierstrass("nistp521", "2B81040023", 521, "secp521r1"),
  brainpoolP256r1: weierstrass("brainpoolP256r1", "2B2403030208010107", 256),
  brainpoolP384r1: weierstrass("brainpoolP384r1", "2B240303020801010B", 384),
  brainpoolP512r1: weierstrass("brainpoolP512r1", "2B240303020801010D", 512),
  secp256k1: weierstrass("secp256k1", "2B8104000A", 256),
  ed25519: {
    name: "ed25519",
    oid: "2B06010401DA470F01",
    bits: 255,
    size: 32,
    native: "Ed25519",
    form: "edwards",
  },
  ed448: { name: "ed448", oid: "2B6571", bits: 448, size: 57, native: "Ed448", form: "edwards" },
  cv25519: {
    name: "cv25519",
    oid: "2B060104019755010501",
    bits: 255,
    size: 32,
    native: "X25519",
    form: "montgomery",
  },
  cv448: { name: "cv448", oid: "2B656F", bits: 448, size: 56, native: "X448", form: "montgomery" },
} as const satisfies Record<string, Curve>;

/** GnuPG's v5 keys may name the 25519 curves by the OIDs of RFC 8410. */
const CURVE_ALIASES: Record<string, Curve> = { "2B6570": CURVES.ed25519, "2B656E": CURVES.cv25519 };

export function curveByOid(oid: string): Curve | undefined {
  return Object.values<Curve>(CURVES).find((curve) => curve.oid === oid) ?? CURVE_ALIASES[oid];
}

export interface Cipher {
  id: number;
  name: string;
  keySize: number;
  blockSize: number;
  /** Its name in OpenSSL, without the mode; absent where Node's OpenSSL lacks it. */
  native?: string;
}

/** RFC 9580 section 9.3. */
export const CIPHERS = {
  idea: { id: 1, name: "idea", keySize: 16, blockSize: 8 },
  "3des": { id: 2, name: "3des", keySize: 24, blockSize: 8, native: "des-ede3" },
  cast5: { id: 3, name: "cast5", keySize: 16, blockSize: 8 },
  blowfish: { id: 4, name: "blowfish", keySize: 16, blockSize: 8 },
  aes128: { id: 7, name: "aes128", keySize: 16, blockSize: 16, native: "aes-128" },
  aes192: { id: 8, name: "aes192", keySize: 24, blockSize: 16, native: "aes-192" },
  aes256: { id: 9, name: "aes256", keySize: 32, blockSize: 16, native: "aes-256" },
  twofish: { id: 10, name: "twofish", keySize: 32, blockSize: 16 },
  camellia128: { id: 11, name: "camellia128", keySize: 16, blockSize: 16, native: "camellia-128" },
  camellia192: { id: 12, name: "camellia192", keySize: 24, blockSize: 16, native: "camellia-192" },
  camellia256: { id: 13, name: "camellia256", keySize: 32, blockSize: 16, native: "camellia-256" },
} as const satisfies Record<string, Cipher>;

export function isAes(cipher: Cipher): boolean {
  return cipher.name.startsWith("aes");
}

export interface Hash {
  id: number;
  /** Its name here and in OpenSSL. */
  name: string;
  /** Its name in a cleartext message's Hash header. */
  label: string;
  size: number;
  /** What HMAC fills its key up to. */
  blockSize: number;
  oid: string;
  /** The salt length of a v6 signature; 0 where v6 may not use it. */
  saltSize: number;
}

function hash<const Name extends string>(
  name: Name,
  facts: Omit<Hash, "name" | "label">,
): Hash & { name: Name } {
  return { name, label: name.toUpperCase(), ...facts };
}

/** RFC 9580 section 9.5. */
export const HASHES = {
  md5: hash("md5", { id: 1, size: 16, blockSize: 64, oid: "2A864886F70D0205", saltSize: 0 }),
  sha1: hash("sha1", { id: 2, size: 20, blockSize: 64, oid: "2B0E03021A", saltSize: 0 }),
  ripemd160: hash("ripemd160", { id: 3, size: 20, blockSize: 64, oid: "2B24030201", saltSize: 0 }),
  sha256: hash("sha256", { id: 8, size: 32, blockSize: 64, oid: "608648016503040201", saltSize: 16 }),
  sha384: hash("sha384", { id: 9, size: 48, blockSize: 128, oid: "608648016503040202", saltSize: 24 }),
  sha512: hash("sha512", { id: 10, size: 64, blockSize: 128, oid: "608648016503040203", saltSize: 32 }),
  sha224: hash("sha224", { id: 11, size: 28, blockSize: 64, oid: "608648016503040204", saltSize: 16 }),
  "sha3-256": hash("sha3-256", { id: 12, size: 32, blockSize: 136, oid: "608648016503040208", saltSize: 16 }),
  "sha3-512": hash("sha3-512", { id: 14, size: 64, blockSize: 72, oid: "60864801650304020A", saltSize: 32 }),
} as const satisfies Record<string, Hash>;

export interface AeadMode {
  id: number;
  name: "eax" | "ocb" | "gcm";
  nonceSize: number;
}

/** RFC 9580 section 9.6. */
export const AEAD_MODES = {
  eax: { id: 1, name: "eax", nonceSize: 16 },
  ocb: { id: 2, name: "ocb", nonceSize: 15 },
  gcm: { id: 3, name: "gcm", nonceSize: 12 },
} as const satisfies Record<string, AeadMode>;

/** RFC 9580 section 9.4. */
export const Compression = { none: 0, zip: 1, zlib: 2, bzip2: 3 } as const;

function finder<Entry extends { id: number }>(
  table: Record<string, Entry>,
): (id: number) => Entry | undefined {
  const entries = new Map(Object.values(table).map((entry) => [entry.id, entry]));
  return (id) => entries.get(id);
}

function required<Entry>(find: (id: number) => Entry | undefined, kind: string): (id: number) => Entry {
  return (id) => {
    const entry = find(id);
    if (!entry) throw unsupported(`${kind} ${id}`);
    return entry;
  };
}

export const findCipher = finder<Cipher>(CIPHERS);
export const findHash = finder<Hash>(HASHES);
export const cipherById = required(findCipher, "cipher");
export const hashById = required(findHash, "hash algorithm");
export const aeadModeById = required(finder<AeadMode>(AEAD_MODES), "AEAD mode");
