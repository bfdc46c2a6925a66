import { type CipherOCBTypes, createCipheriv, createDecipheriv } from "node:crypto";
import { type AeadMode, isAes } from "../algorithms.js";
import { unsupported } from "../failures.js";
import { modesOver } from "../legacy/ciphers.js";
import { ocbOpener } from "../legacy/ocb.js";
import type { SessionKey } from "../packets/session-keys.js";
import { loadBlockCipher } from "./block-cipher.js";
import { eax, nativeModes } from "./eax.js";

export const TAG_SIZE = 16;

/** Gives the ciphertext, with the tag as its last piece. */
export type Seal = (nonce: Uint8Array, associated: Uint8Array, plaintext: Uint8Array[]) => Uint8Array[];

/** Gives the plaintext, or undefined if the tag is wrong. */
export type Open = (
  nonce: Uint8Array,
  associated: Uint8Array,
  ciphertext: Uint8Array[],
  tag: Uint8Array,
) => Uint8Array[] | undefined;

export function aeadSealer(key: SessionKey, mode: AeadMode): Seal {
  if (mode.name === "eax") return eax(nativeModes(key)).seal;

  return (nonce, associated, plaintext) => {
    const cipher = createCipheriv(nativeName(key, mode), key.key, nonce, { authTagLength: TAG_SIZE });

    cipher.setAAD(associated);
    return [...plaintext.map((piece) => cipher.update(piece)), cipher.final(), cipher.getAuthTag()];
  };
}

export async function aeadOpener(key: SessionKey, mode: AeadMode): Promise<Open> {
  const { cipher } = key;
  if (cipher.blockSize !== TAG_SIZE || (mode.name === "gcm" && !isAes(cipher))) {
    throw unsupported(`${cipher.name} in ${mode.name.toUpperCase()} mode`);
  }
  if (mode.name === "eax")
    return eax(cipher.native ? nativeModes(key) : modesOver(await loadBlockCipher(key))).open;
  if (!isAes(cipher)) return ocbOpener(await loadBlockCipher(key));

  return (nonce, associated, ciphertext, tag) => {
    const decipher = createDecipheriv(nativeName(key, mode), key.key, nonce, { authTagLength: TAG_SIZE });

    decipher.setAuthTag(tag);
    decipher.setAAD(associated);
    const plaintext = ciphertext.map((piece) => decipher.update(piece));
    try {
      return [...plaintext, decipher.final()];
    } catch {
      return undefined;
    }
  };
}

/** Opens one short value that ends in its tag. */
export async function aeadOpenWhole(
  key: SessionKey,
  mode: AeadMode,
  { nonce, associated, sealed }: { nonce: Uint8Array; associated: Uint8Array; sealed: Uint8Array },
): Promise<Uint8Array | undefined> {
  const open = await aeadOpener(key, mode);
  if (sealed.length < TAG_SIZE) return undefined;

  const pieces = open(nonce, associated, [sealed.subarray(0, -TAG_SIZE)], sealed.subarray(-TAG_SIZE));
  return pieces && Buffer.concat(pieces);
}

/** GCM is driven just as OCB is, so one of Node's overloads serves both. */
function nativeName({ cipher }: SessionKey, mode: AeadMode): CipherOCBTypes {
  return `${cipher.native}-${mode.name}` as CipherOCBTypes;
}
