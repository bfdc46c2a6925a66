import { type CipherOCBTypes, createCipheriv, createDecipheriv, timingSafeEqual } from "node:crypto";
import { type AeadMode, isAes } from "../algorithms.js";
import { concat, uint, xorInto } from "../bytes/octets.js";
import { unsupported } from "../failures.js";
import { ocbOpener } from "../legacy/ocb.js";
import type { SessionKey } from "../packets/session-keys.js";
import { loadBlockCipher } from "./block-cipher.js";
import { doubled } from "./doubling.js";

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

function checkSupported({ cipher }: SessionKey, mode: AeadMode): void {
  const isEaxCapable = mode.name === "eax" && cipher.native !== undefined && cipher.blockSize === TAG_SIZE;
  if (!isAes(cipher) && !isEaxCapable) throw unsupported(`${cipher.name} in ${mode.name.toUpperCase()} mode`);
}

export function aeadSealer(key: SessionKey, mode: AeadMode): Seal {
  checkSupported(key, mode);
  if (mode.name === "eax") return eax(key).seal;

  return (nonce, associated, plaintext) => {
    const cipher = createCipheriv(nativeName(key, mode), key.key, nonce, { authTagLength: TAG_SIZE });

    cipher.setAAD(associated);
    return [...plaintext.map((piece) => cipher.update(piece)), cipher.final(), cipher.getAuthTag()];
  };
}

export async function aeadOpener(key: SessionKey, mode: AeadMode): Promise<Open> {
  if (mode.name === "ocb" && !isAes(key.cipher) && key.cipher.blockSize === TAG_SIZE) {
    return ocbOpener(await loadBlockCipher(key));
  }
  checkSupported(key, mode);
  if (mode.name === "eax") return eax(key).open;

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

/** EAX (Bellare, Rogaway and Wagner, 2004), which OpenSSL lacks, from its CTR and CBC. */
function eax({ cipher, key }: SessionKey): { seal: Seal; open: Open } {
  const zero = new Uint8Array(TAG_SIZE);
  const cbcMac = (blocks: Uint8Array): Uint8Array =>
    createCipheriv(`${cipher.native}-cbc`, key, zero).update(blocks).subarray(-TAG_SIZE);
  const wholeMask = doubled(cbcMac(zero));
  const paddedMask = doubled(wholeMask);

  const omac = (tweak: number, pieces: Uint8Array[]): Uint8Array => {
    const message = Buffer.concat([uint(tweak, TAG_SIZE), ...pieces]);
    const spare = message.length % TAG_SIZE;
    const blocks = spare === 0 ? message : concat(message, 0x80, zero.subarray(spare + 1));

    xorInto(blocks.subarray(-TAG_SIZE), spare === 0 ? wholeMask : paddedMask);
    return cbcMac(blocks);
  };
  const ctr = (nonce: Uint8Array, pieces: Uint8Array[]): Uint8Array[] => {
    const stream = createCipheriv(`${cipher.native}-ctr`, key, omac(0, [nonce]));
    return pieces.map((piece) => stream.update(piece));
  };
  const tagOf = (nonce: Uint8Array, associated: Uint8Array, ciphertext: Uint8Array[]): Uint8Array =>
    xorInto(xorInto(omac(0, [nonce]), omac(1, [associated])), omac(2, ciphertext));

  return {
    seal: (nonce, associated, plaintext) => {
      const ciphertext = ctr(nonce, plaintext);
      return [...ciphertext, tagOf(nonce, associated, ciphertext)];
    },
    open: (nonce, associated, ciphertext, tag) =>
      timingSafeEqual(tagOf(nonce, associated, ciphertext), tag) ? ctr(nonce, ciphertext) : undefined,
  };
}
