import { createCipheriv } from "node:crypto";
import fc from "fast-check";
import * as openpgp from "openpgp";
import { expect, test } from "vitest";
import { CIPHERS } from "../daemon/pgp/algorithms.js";
import { readBlocks } from "../daemon/pgp/armor/blocks.js";
import { crc24 } from "../daemon/pgp/armor/crc24.js";
import { armored } from "../daemon/pgp/armor/write.js";
import { collect } from "../daemon/pgp/bytes/reader.js";
import { loadBlockCipher } from "../daemon/pgp/crypto/block-cipher.js";
import { cfbDecryptor, cfbEncryptor } from "../daemon/pgp/crypto/cfb.js";
import { findSessionKeyInBlock } from "../daemon/pgp/crypto/pkcs1.js";
import { flipped, inPieces, noise } from "./support/data.js";

// The stages that are written for speed, each against a plainer implementation.

const pieceLists = fc.array(fc.uint8Array({ maxLength: 70, size: "max" }), { maxLength: 8 });

test.for(["aes256", "camellia128", "3des"])(
  "%s CFB built from CBC and ECB is OpenSSL's CFB, wherever the data is cut",
  async (name) => {
    const cipher = CIPHERS[name];
    const key = { cipher, key: noise(cipher.keySize) };
    const blockCipher = await loadBlockCipher(key);

    fc.assert(
      fc.property(pieceLists, fc.integer({ min: 1, max: 40 }), (pieces, size) => {
        const plain = Buffer.concat(pieces);
        const expected = createCipheriv(
          `${cipher.native}-cfb`,
          key.key,
          Buffer.alloc(cipher.blockSize),
        ).update(plain);
        const { update, finish } = cfbEncryptor(key);

        expect(Buffer.concat([...pieces.map(update), finish(Buffer.alloc(0))])).toEqual(expected);
        expect(Buffer.concat([...inPieces(expected, size)].map(cfbDecryptor(blockCipher)))).toEqual(plain);
      }),
    );
  },
);

test("armor is what openpgp.js writes and reads, checksum included", async () => {
  await fc.assert(
    fc.asyncProperty(pieceLists, async (pieces) => {
      const data = Buffer.concat([Buffer.from([0xcb]), ...pieces]);
      const theirs = openpgp.armor(openpgp.enums.armor.message, data, undefined, undefined, undefined, true);
      const ours = (await collect(armored("MESSAGE", inPieces(data, 11), { checksum: true }))).toString();
      expect(ours.replaceAll("\n", "")).toBe(theirs.replaceAll("\n", ""));

      const { value } = await readBlocks(inPieces(Buffer.from(theirs), 13)).next();
      expect(await collect(value.packets)).toEqual(data);
    }),
  );
  expect(crc24(Buffer.from("123456789"))).toBe(0x21cf02);
});

test("a PKCS#1 block gives its session key only if every part of it is right", () => {
  const key = noise(32);
  const sum = key.reduce((total, byte) => total + byte, 0);
  const block = Buffer.concat([
    Buffer.from([0, 2]),
    Buffer.alloc(26, 1),
    Buffer.from([0, 9]),
    key,
    Buffer.from([sum >> 8, sum & 0xff]),
  ]);

  expect(findSessionKeyInBlock(block, undefined)).toEqual({ cipher: CIPHERS.aes256, key });
  for (let at = 0; at < block.length; at++)
    expect(findSessionKeyInBlock(flipped(block, at), undefined), `byte ${at}`).toBeUndefined();
});
