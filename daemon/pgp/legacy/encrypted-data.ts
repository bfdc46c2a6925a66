import { checkLimit } from "../../../proto/limits.js";
import { aeadModeById, CIPHERS, cipherById, HASHES } from "../algorithms.js";
import { Cursor } from "../bytes/cursor.js";
import { concat, EMPTY, uint, xorInto } from "../bytes/octets.js";
import type { ByteReader } from "../bytes/reader.js";
import { aeadOpener } from "../crypto/aead.js";
import { loadBlockCipher } from "../crypto/block-cipher.js";
import { cfbDecryptor } from "../crypto/cfb.js";
import { IntegrityFailure, unsupported } from "../failures.js";
import { openChunks } from "../messages/aead-chunks.js";
import type { EncryptedData } from "../messages/encrypted-data.js";
import { hasRepeatedOctets, PREFIX_SIZE } from "../messages/seipd1.js";
import { Tag, tagOctet } from "../packets/framing.js";
import { simpleS2k } from "../packets/s2k.js";
import type { PasswordEnvelope } from "../packets/session-keys.js";

/** What a message with no session key packet means: PGP 2's conventional encryption (RFC 9580 section 5.7). */
export const IMPLIED_ENVELOPE: PasswordEnvelope = {
  version: 4,
  cipher: CIPHERS.idea,
  mode: undefined,
  s2k: simpleS2k(HASHES.md5),
  iv: EMPTY,
  encrypted: EMPTY,
};

/** Data with no integrity protection, in CFB that resynchronizes after its prefix (RFC 9580 section 5.7). */
export async function readUnprotectedData(body: ByteReader): Promise<EncryptedData> {
  return {
    form: { protection: "none", mode: "cfb", stated: undefined, start: await body.peek(PREFIX_SIZE) },

    async *decrypt(key) {
      const cipher = await loadBlockCipher(key);
      const prefix = await body.read(cipher.blockSize + 2);
      if (!hasRepeatedOctets(cfbDecryptor(cipher)(prefix))) throw new IntegrityFailure();

      const decrypt = cfbDecryptor(cipher, prefix.subarray(2));
      for await (const piece of body) yield decrypt(piece);
    },
  };
}

/** The OCB packet of GnuPG 2.3 and later (LibrePGP section 5.16), which early versions also wrote with EAX. */
export async function readGnupgAeadData(body: ByteReader): Promise<EncryptedData> {
  const header = await body.read(4);
  const fields = new Cursor(header, "an encrypted data packet");

  const version = fields.octet();
  if (version !== 1) throw unsupported(`a version ${version} OCB packet`);

  const stated = cipherById(fields.octet());
  const mode = aeadModeById(fields.octet());
  const chunkSize = 2 ** (fields.octet() + 6);
  const iv = await body.read(mode.nonceSize);

  return {
    form: { protection: "chunks", mode: `gnupg-${mode.name}`, stated, start: EMPTY },

    async *decrypt(key) {
      yield* openChunks(bounded(body, chunkSize), await aeadOpener(key, mode), {
        chunkSize,
        nonce: (index) => xorInto(uint(index, iv.length), iv),
        associated: (index) => concat(tagOctet(Tag.gnupgAeadData), header, uint(index, 8)),
      });
    },
  };
}

/** A chunk is held whole until its tag verifies, and this packet may declare chunks of any size. */
async function* bounded(body: ByteReader, chunkSize: number): AsyncGenerator<Uint8Array> {
  let read = 0;

  for await (const piece of body) {
    read += piece.length;
    checkLimit("aeadChunk", Math.min(read, chunkSize), "ask for a copy made with a smaller chunk size");
    yield piece;
  }
}
