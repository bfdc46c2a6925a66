import { type AeadMode, type Cipher, findCipher } from "../algorithms.js";
import { concat, EMPTY } from "../bytes/octets.js";
import { Tag, tagOctet } from "../packets/framing.js";
import type { PasswordEnvelope, SessionKey } from "../packets/session-keys.js";
import { aeadOpenWhole, aeadSealer } from "./aead.js";
import { cfbDecrypt, cfbEncryptor } from "./cfb.js";
import { hkdf } from "./derive-key.js";
import type { Random } from "./key-agreement.js";

/** RFC 9580 section 5.3.2. GnuPG's version 5 skips the HKDF. */
function wrappingOf(
  version: number,
  mode: AeadMode,
  derived: SessionKey,
): { key: SessionKey; associated: Uint8Array } {
  const { cipher } = derived;
  const associated = concat(tagOctet(Tag.passwordEncryptedSessionKey), version, cipher.id, mode.id);
  const key = version === 6 ? hkdf("sha256", derived.key, EMPTY, associated, cipher.keySize) : derived.key;

  return { key: { cipher, key }, associated };
}

/** The body of a packet that carries a session key under `derived`, which `s2k` made from a password. */
export function sealToPassword(
  { cipher, key }: SessionKey,
  {
    s2k,
    derived,
    mode,
    random,
  }: { s2k: Uint8Array; derived: Uint8Array; mode: AeadMode | undefined; random: Random },
): Uint8Array {
  if (!mode)
    return concat(4, cipher.id, s2k, cfbEncryptor({ cipher, key: derived }).finish(concat(cipher.id, key)));

  const nonce = random(mode.nonceSize);
  const wrapping = wrappingOf(6, mode, { cipher, key: derived });
  const fields = concat(cipher.id, mode.id, s2k.length, s2k, nonce);

  return concat(
    6,
    fields.length,
    fields,
    ...aeadSealer(wrapping.key, mode)(nonce, wrapping.associated, [key]),
  );
}

/**
 * Takes the session key out of an envelope. Only the AEAD forms can tell a wrong password for certain: a
 * version 4 envelope may give a wrong key, which the encrypted data must then show up.
 */
export async function openWithPassword(
  { version, cipher, mode, iv, encrypted }: PasswordEnvelope,
  derivedKey: Uint8Array,
  stated: Cipher | undefined,
): Promise<SessionKey | undefined> {
  const derived = { cipher, key: derivedKey };
  const fitting = (of: Cipher | undefined, key: Uint8Array | undefined): SessionKey | undefined =>
    of && key?.length === of.keySize && of.id === (stated ?? of).id ? { cipher: of, key } : undefined;

  if (mode) {
    const { key, associated } = wrappingOf(version, mode, derived);
    return fitting(stated, await aeadOpenWhole(key, mode, { nonce: iv, associated, sealed: encrypted }));
  }
  if (encrypted.length === 0) return fitting(cipher, derivedKey);

  const plain = await cfbDecrypt(derived, encrypted);
  return fitting(findCipher(plain[0] as number), plain.subarray(1));
}
