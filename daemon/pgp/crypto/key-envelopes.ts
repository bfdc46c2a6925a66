import { constants, type KeyObject, privateDecrypt, publicEncrypt } from "node:crypto";
import { KeywardError } from "../../../proto/errors.js";
import { grouped } from "../../../proto/text.js";
import { PublicKeyAlgorithm as Algorithm, type Cipher, findCipher, isAes } from "../algorithms.js";
import { Cursor } from "../bytes/cursor.js";
import { checksum, concat, EMPTY, equal, mpi, padded } from "../bytes/octets.js";
import { mayBeIssuer } from "../certificates/self-signatures.js";
import { unsupported } from "../failures.js";
import { elgamalDecrypt, elgamalEncrypt } from "../legacy/discrete-log.js";
import { decodePoint, encodePoint, keyBits, type PublicKey } from "../packets/public-key.js";
import { type KeyEnvelope, type SessionKey, writeKeyEnvelope } from "../packets/session-keys.js";
import { type Random, unwrapWith, wrapTo } from "./key-agreement.js";
import { publicKeyObject } from "./key-objects.js";
import { findSessionKeyInBlock } from "./pkcs1.js";
import { paddingOf } from "./pkcs7.js";

/** The body of a packet that carries a session key to one recipient (RFC 9580 section 5.1). */
export function sealToKey(
  key: PublicKey,
  sessionKey: SessionKey,
  { version, hidden, random }: { version: 3 | 6; hidden: boolean; random: Random },
): Uint8Array {
  const cipherOctet = version === 3 ? Uint8Array.of(sessionKey.cipher.id) : EMPTY;

  try {
    return writeKeyEnvelope(version, key, hidden, sealFields(key, cipherOctet, sessionKey.key, random));
  } catch (error) {
    if (error instanceof KeywardError) throw error;
    throw new KeywardError(
      "KEY_UNUSABLE",
      `the numbers of key ${grouped(key.keyId)} are invalid, so nothing can be encrypted to it`,
      "ask its owner for a current key",
    );
  }
}

function sealFields(
  key: PublicKey,
  cipherOctet: Uint8Array,
  sessionKey: Uint8Array,
  random: Random,
): Uint8Array {
  const { material } = key;
  const checked = concat(cipherOctet, sessionKey, checksum(sessionKey));

  switch (material.kind) {
    case "rsa":
      return mpi(publicEncrypt({ key: publicKeyObject(key), padding: constants.RSA_PKCS1_PADDING }, checked));
    case "elgamal":
      return elgamalEncrypt(material, checked, random);
    case "ecdh": {
      const padding = paddingOf(8 - (checked.length % 8));
      const { ephemeral, wrapped } = wrapTo(key, material, concat(checked, padding), random);
      return concat(mpi(encodePoint(material.curve, ephemeral)), wrapped.length, wrapped);
    }
    case "xdh": {
      const { ephemeral, wrapped } = wrapTo(key, material, sessionKey, random);
      return concat(ephemeral, cipherOctet.length + wrapped.length, cipherOctet, wrapped);
    }
    default:
      throw unsupported(`encryption with ${material.kind}`);
  }
}

/** Whether an envelope is of this key's algorithm, and names this key or nobody. */
export function mayOpen({ recipient, algorithm }: KeyEnvelope, key: PublicKey): boolean {
  const isRsa = key.material.kind === "rsa" && algorithm <= Algorithm.rsaEncryptOnly;
  const isElgamal = key.material.kind === "elgamal" && algorithm === Algorithm.elgamal;

  return (algorithm === key.algorithm || isRsa || isElgamal) && mayBeIssuer(recipient, key);
}

/**
 * Takes the session key out of an envelope. `stated` is the cipher that the encrypted data names, if it names
 * one. Whatever goes wrong, the result is undefined and nothing more.
 */
export function openWithKey(
  envelope: KeyEnvelope,
  key: PublicKey,
  secret: KeyObject,
  stated: Cipher | undefined,
): SessionKey | undefined {
  const known = envelope.version === 6 ? stated : undefined;

  try {
    const opened = openFields(
      new Cursor(envelope.fields, "a session key packet", envelope.version),
      key,
      secret,
      known,
    );
    const fits =
      opened?.key.length === opened?.cipher.keySize && (!stated || stated.id === opened?.cipher.id);
    return fits ? opened : undefined;
  } catch {
    return undefined;
  }
}

function openFields(
  fields: Cursor,
  key: PublicKey,
  secret: KeyObject,
  known: Cipher | undefined,
): SessionKey | undefined {
  const { material } = key;

  switch (material.kind) {
    case "rsa": {
      const ciphertext = padded(fields.mpi(), Math.ceil(keyBits(key) / 8));
      return findSessionKeyInBlock(
        privateDecrypt({ key: secret, padding: constants.RSA_NO_PADDING }, ciphertext),
        known,
      );
    }
    case "elgamal":
      return findSessionKeyInBlock(elgamalDecrypt(material, secret, fields.mpi(), fields.mpi()), known);
    case "ecdh": {
      const ephemeral = decodePoint(material.curve, fields.mpi());
      const value = unwrapWith(key, material, secret, { ephemeral, wrapped: fields.counted(1) });
      return value && readChecked(new Cursor(value, "a session key"), known);
    }
    case "xdh": {
      const ephemeral = fields.bytes(material.curve.size);
      const rest = new Cursor(fields.counted(1), "a session key packet");
      const cipher = known ?? findCipher(rest.octet());
      const value = unwrapWith(key, material, secret, { ephemeral, wrapped: rest.rest() });
      return cipher && value && (known || isAes(cipher)) ? { cipher, key: value } : undefined;
    }
    default:
      return undefined;
  }
}

/** The key wrap has already authenticated this value, so its padding needs no check. */
function readChecked(value: Cursor, known: Cipher | undefined): SessionKey | undefined {
  const cipher = known ?? findCipher(value.octet());
  if (!cipher) return undefined;

  const key = value.bytes(cipher.keySize);
  return equal(checksum(key), value.bytes(2)) ? { cipher, key } : undefined;
}
