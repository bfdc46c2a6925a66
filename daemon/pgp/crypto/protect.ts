import { createCipheriv, createHash, randomBytes } from "node:crypto";
import { AEAD_MODES, CIPHERS } from "../algorithms.js";
import { Cursor } from "../bytes/cursor.js";
import { checksum, concat, EMPTY } from "../bytes/octets.js";
import type { Packet } from "../packets/framing.js";
import { newS2k, readS2k } from "../packets/s2k.js";
import { S2kUsage, type SecretKey } from "../packets/secret-key.js";
import { aeadSealer } from "./aead.js";
import { deriveKey } from "./derive-key.js";
import { aeadWrapping } from "./unlock.js";

/**
 * Writes a secret key packet from its plain fields (RFC 9580 section 5.5.3): a v6 key under Argon2 and OCB,
 * a v4 key in the form that GnuPG reads, and either in the clear if the passphrase is empty.
 */
export async function protectKey(
  { tag, key }: Pick<SecretKey, "tag" | "key">,
  fields: Uint8Array,
  passphrase: Uint8Array,
): Promise<Packet> {
  const isV6 = key.version === 6;
  if (passphrase.length === 0)
    return { tag, body: concat(key.body, S2kUsage.none, fields, isV6 ? EMPTY : checksum(fields)) };

  const cipher = CIPHERS.aes256;
  const s2k = newS2k(isV6 ? "argon2" : "hash", randomBytes);
  const derived = await deriveKey(readS2k(new Cursor(s2k, "a new S2K")), passphrase, cipher.keySize);

  if (!isV6) {
    const iv = randomBytes(cipher.blockSize);
    const encrypted = createCipheriv(`${cipher.native}-cfb`, derived, iv).update(
      concat(fields, createHash("sha1").update(fields).digest()),
    );
    return { tag, body: concat(key.body, S2kUsage.sha1, cipher.id, s2k, iv, encrypted) };
  }

  const mode = AEAD_MODES.ocb;
  const nonce = randomBytes(mode.nonceSize);
  const { wrapping, associated } = aeadWrapping({ tag, key }, { cipher, key: derived }, mode);
  const parameters = concat(cipher.id, mode.id, s2k.length, s2k, nonce);

  return {
    tag,
    body: concat(
      key.body,
      S2kUsage.aead,
      parameters.length,
      parameters,
      ...aeadSealer(wrapping, mode)(nonce, associated, [fields]),
    ),
  };
}
