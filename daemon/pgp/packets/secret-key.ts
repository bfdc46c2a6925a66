import { type AeadMode, aeadModeById, type Cipher, cipherById, HASHES } from "../algorithms.js";
import { Cursor } from "../bytes/cursor.js";
import { corrupt, unsupported } from "../failures.js";
import { type Packet, Tag } from "./framing.js";
import { type PublicKey, readPublicKey } from "./public-key.js";
import { readS2k, type S2k, S2kType, simpleS2k, suitsV6 } from "./s2k.js";

/** RFC 9580 section 3.7.2.1. Any other value names a cipher, keyed by the passphrase's MD5. */
export const S2kUsage = { none: 0, aead: 253, sha1: 254, checksum: 255 } as const;

export interface Encryption {
  cipher: Cipher;
  s2k: S2k;
  iv: Uint8Array;
  /** What shows that the passphrase was right. */
  check: AeadMode | "sha1" | "checksum";
}

/** A secret key or subkey packet (RFC 9580 section 5.5.3). Plain data, so it can cross between threads. */
export interface SecretKey {
  tag: number;
  key: PublicKey;
  /** A stub stands for a secret that is offline or on a smartcard. */
  protection: Encryption | "none" | "stub";
  data: Uint8Array;
}

export function isSecretTag(tag: number): boolean {
  return tag === Tag.secretKey || tag === Tag.secretSubkey;
}

export function parseSecretKey({ tag, body }: Packet): SecretKey {
  const cursor = new Cursor(body, "a secret key packet");
  const key = readPublicKey(cursor);

  // Without knowing the algorithm, nothing says where a v4 key's public part ends and its secret begins.
  if (key.material.kind === "unknown" && cursor.remaining === 0) throw unsupported(key.material.name);

  const protection = readProtection(cursor, key.version);
  if (typeof protection === "object" && !isAllowed(protection, key.version))
    throw corrupt(`a v${key.version} secret key is protected in a way that RFC 9580 forbids`);
  if (key.version === 5 && protection !== "stub") cursor.uint(4);

  return { tag, key, protection, data: cursor.rest() };
}

/** RFC 9580 section 3.7.2.1. */
function isAllowed({ s2k, check }: Encryption, version: number): boolean {
  if (s2k.kind === "argon2") return typeof check === "object";
  return version !== 6 || (check !== "checksum" && suitsV6(s2k));
}

function readProtection(cursor: Cursor, version: number): SecretKey["protection"] {
  const usage = cursor.octet();
  const countsFields = version === 5 || (version === 6 && usage !== S2kUsage.none);
  if (countsFields) cursor.octet();
  if (usage === S2kUsage.none) return "none";

  if (usage < S2kUsage.aead) {
    const cipher = cipherById(usage);
    return { cipher, s2k: simpleS2k(HASHES.md5), iv: cursor.bytes(cipher.blockSize), check: "checksum" };
  }

  const cipherId = cursor.octet();
  const mode = usage === S2kUsage.aead ? aeadModeById(cursor.octet()) : undefined;
  if (mode && version === 5) throw unsupported("a v5 secret key under AEAD");
  if (version === 6 && usage !== S2kUsage.checksum) cursor.octet();

  if (cursor.octet() === S2kType.gnupgStub) return "stub";
  cursor.position--;

  const s2k = readS2k(cursor);
  const cipher = cipherById(cipherId);
  const iv = cursor.bytes(mode?.nonceSize ?? cipher.blockSize);

  return { cipher, s2k, iv, check: mode ?? (usage === S2kUsage.sha1 ? "sha1" : "checksum") };
}

export function encryptionOf({ protection }: SecretKey): Encryption | undefined {
  return typeof protection === "object" ? protection : undefined;
}
