import { randomBytes } from "node:crypto";
import { type AeadMode, aeadModeById, type Cipher, cipherById } from "../algorithms.js";
import { Cursor } from "../bytes/cursor.js";
import { concat, uint } from "../bytes/octets.js";
import type { ByteReader, Chunks } from "../bytes/reader.js";
import { aeadOpener, aeadSealer } from "../crypto/aead.js";
import { hkdf } from "../crypto/derive-key.js";
import { corrupt } from "../failures.js";
import { Tag, tagOctet } from "../packets/framing.js";
import type { SessionKey } from "../packets/session-keys.js";
import { type ChunkScheme, openChunks, sealChunks } from "./aead-chunks.js";

// Version 2 of the integrity-protected packet (RFC 9580 section 5.13.2): AEAD over chunks.

const SALT_SIZE = 32;
const INDEX_SIZE = 8;
/** A chunk holds 2^(n + 6) bytes: 256 KiB when written here, and 4 MiB at the most. */
const CHUNK_OCTET = 12;
const LARGEST_CHUNK_OCTET = 16;

interface Seipd2Header {
  cipher: Cipher;
  mode: AeadMode;
  chunkOctet: number;
  salt: Uint8Array;
}

/** Reads what follows the version octet. */
export async function readSeipd2Header(body: ByteReader): Promise<Seipd2Header> {
  const fields = new Cursor(await body.read(3 + SALT_SIZE), "an encrypted data packet");
  const header = {
    cipher: cipherById(fields.octet()),
    mode: aeadModeById(fields.octet()),
    chunkOctet: fields.octet(),
    salt: fields.rest(),
  };

  if (header.chunkOctet > LARGEST_CHUNK_OCTET) throw corrupt("the message declares chunks larger than 4 MiB");
  return header;
}

function derive(
  { cipher, mode, chunkOctet, salt }: Seipd2Header,
  sessionKey: Uint8Array,
): [SessionKey, ChunkScheme] {
  const info = concat(tagOctet(Tag.protectedData), 2, cipher.id, mode.id, chunkOctet);
  const derived = hkdf("sha256", sessionKey, salt, info, cipher.keySize + mode.nonceSize - INDEX_SIZE);
  const iv = derived.subarray(cipher.keySize);

  return [
    { cipher, key: derived.subarray(0, cipher.keySize) },
    {
      chunkSize: 2 ** (chunkOctet + 6),
      nonce: (index) => concat(iv, uint(index, INDEX_SIZE)),
      associated: () => info,
    },
  ];
}

export async function* encryptSeipd2(
  { cipher, key }: SessionKey,
  mode: AeadMode,
  plaintext: Chunks,
): AsyncGenerator<Uint8Array> {
  const salt = randomBytes(SALT_SIZE);
  const [messageKey, scheme] = derive({ cipher, mode, chunkOctet: CHUNK_OCTET, salt }, key);

  yield concat(2, cipher.id, mode.id, CHUNK_OCTET, salt);
  yield* sealChunks(plaintext, aeadSealer(messageKey, mode), scheme);
}

export async function* decryptSeipd2(
  header: Seipd2Header,
  { key }: SessionKey,
  ciphertext: Chunks,
): AsyncGenerator<Uint8Array> {
  const [messageKey, scheme] = derive(header, key);
  yield* openChunks(ciphertext, await aeadOpener(messageKey, header.mode), scheme);
}
