import { type ErrorCode, KeywardError } from "../../proto/errors.js";
import type { OwnerTrust } from "../../proto/keys.js";

// What gpg calls things. The numbers of algorithms are those of RFC 9580 section 9.

export const GNUPG_VERSION = "2.2.40";

/** Stands for the key ID of a hidden recipient, or of a signer who is not named. */
export const NO_KEY_ID: string = "0".repeat(16);

export const EXIT = { success: 0, badSignature: 1, failure: 2 } as const;
export type ExitCode = (typeof EXIT)[keyof typeof EXIT];

export const PUBLIC_KEY_NAMES: Record<number, string> = {
  1: "RSA",
  2: "RSA",
  3: "RSA",
  16: "ELG",
  17: "DSA",
  18: "ECDH",
  19: "ECDSA",
  22: "EDDSA",
  25: "X25519",
  26: "X448",
  27: "ED25519",
  28: "ED448",
};

export const CIPHER_IDS: Record<string, number> = {
  idea: 1,
  "3des": 2,
  cast5: 3,
  blowfish: 4,
  aes128: 7,
  aes192: 8,
  aes256: 9,
  twofish: 10,
  camellia128: 11,
  camellia192: 12,
  camellia256: 13,
};

export const HASH_IDS: Record<string, number> = {
  md5: 1,
  sha1: 2,
  ripemd160: 3,
  sha256: 8,
  sha384: 9,
  sha512: 10,
  sha224: 11,
  "sha3-256": 12,
  "sha3-512": 14,
};

export const AEAD_IDS: Record<string, number> = { eax: 1, ocb: 2, gcm: 3 };

/** What may be asked for by name, and keyward's name for it. More than these can be read. */
export const CIPHER_CHOICES = {
  aes: "aes128",
  aes128: "aes128",
  aes192: "aes192",
  aes256: "aes256",
  camellia128: "camellia128",
  camellia192: "camellia192",
  camellia256: "camellia256",
} as const;
export const HASH_CHOICES = { sha256: "sha256", sha384: "sha384", sha512: "sha512" } as const;
export const COMPRESSION_CHOICES = { none: "none", uncompressed: "none", zip: "zip", zlib: "zlib" } as const;

export function cipherName(cipher: string): string {
  return cipher === "aes128" ? "AES" : cipher.toUpperCase();
}

/** The first number of BEGIN_ENCRYPTION and DECRYPTION_INFO: the hash of the integrity check, if it has one. */
export function mdcMethod(mode: string): number {
  return mode === "cfb-mdc" ? (HASH_IDS.sha1 as number) : 0;
}

export function signatureClass(isText: boolean): string {
  return isText ? "01" : "00";
}

/** For owner trust and for validity. */
export const TRUST_LETTERS: Record<OwnerTrust, string> = {
  unknown: "-",
  never: "n",
  marginal: "m",
  full: "f",
  ultimate: "u",
};

/** Codes of libgpg-error, as status lines give them. */
export const GPG_ERROR = {
  general: 1,
  algorithm: 4,
  noPublicKey: 9,
  badPassphrase: 11,
  noUserId: 16,
  noSecretKey: 17,
  unexpected: 38,
  timeConflict: 39,
  weakKey: 43,
  unusablePublicKey: 53,
  unusableSecretKey: 54,
  noData: 58,
  badData: 89,
  cancelled: 99,
  noPassphrase: 177,
} as const;

const EQUIVALENTS: Partial<Record<ErrorCode, number>> = {
  KEY_NOT_FOUND: GPG_ERROR.noPublicKey,
  NO_SECRET_KEY: GPG_ERROR.noSecretKey,
  BAD_PASSPHRASE: GPG_ERROR.badPassphrase,
  PASSPHRASE_REQUIRED: GPG_ERROR.noPassphrase,
  CANCELLED: GPG_ERROR.cancelled,
  NOT_OPENPGP: GPG_ERROR.noData,
  UNEXPECTED_DATA: GPG_ERROR.unexpected,
  CORRUPT_DATA: GPG_ERROR.badData,
  TRUNCATED_DATA: GPG_ERROR.badData,
};

/** An error for which the FAILURE line has a code of its own. */
export class Failure extends Error {
  readonly gpgCode: number;

  constructor(gpgCode: number, ...lines: string[]) {
    super(lines.join("\n"));
    this.gpgCode = gpgCode;
  }
}

export function gpgCodeOf(error: unknown): number {
  if (error instanceof Failure) return error.gpgCode;
  return (error instanceof KeywardError && EQUIVALENTS[error.code]) || GPG_ERROR.general;
}
