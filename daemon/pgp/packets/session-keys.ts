import { keyIdOf } from "../../../proto/fingerprints.js";
import { type AeadMode, aeadModeById, type Cipher, cipherById } from "../algorithms.js";
import { Cursor } from "../bytes/cursor.js";
import { concat, EMPTY, fromHex, toHex } from "../bytes/octets.js";
import { unsupported } from "../failures.js";
import type { PublicKey } from "./public-key.js";
import { readS2k, type S2k, suitsV6 } from "./s2k.js";
import type { Issuer } from "./signature.js";

export interface SessionKey {
  cipher: Cipher;
  key: Uint8Array;
}

/** A session key encrypted to a public key (RFC 9580 section 5.1). */
export interface KeyEnvelope {
  version: 3 | 6;
  /** Both parts are undefined for a hidden recipient. */
  recipient: Issuer;
  algorithm: number;
  /** The algorithm's own fields, still encoded. */
  fields: Uint8Array;
}

/** A session key encrypted to a password (RFC 9580 section 5.3; version 5 is GnuPG's). */
export interface PasswordEnvelope {
  version: number;
  cipher: Cipher;
  mode: AeadMode | undefined;
  s2k: S2k;
  iv: Uint8Array;
  /** Empty if the key made from the password is itself the session key. */
  encrypted: Uint8Array;
}

const HIDDEN_KEY_ID = "0".repeat(16);

export function parseKeyEnvelope(body: Uint8Array): KeyEnvelope {
  const cursor = new Cursor(body, "a session key packet");
  const version = cursor.octet();

  if (version === 2 || version === 3) {
    const keyId = toHex(cursor.bytes(8));
    const recipient = { keyId: keyId === HIDDEN_KEY_ID ? undefined : keyId, fingerprint: undefined };
    return { version: 3, recipient, algorithm: cursor.octet(), fields: cursor.rest() };
  }
  if (version !== 6) throw unsupported(`a version ${version} session key packet`);

  const fingerprint = toHex(cursor.counted(1).subarray(1)) || undefined;
  const recipient = { keyId: fingerprint && keyIdOf(fingerprint), fingerprint };
  return { version, recipient, algorithm: cursor.octet(), fields: cursor.rest() };
}

export function writeKeyEnvelope(
  version: 3 | 6,
  key: PublicKey,
  hidden: boolean,
  fields: Uint8Array,
): Uint8Array {
  if (version === 3)
    return concat(version, fromHex(hidden ? HIDDEN_KEY_ID : key.keyId), key.algorithm, fields);

  const recipient = hidden ? EMPTY : concat(key.version, fromHex(key.fingerprint));
  return concat(version, recipient.length, recipient, key.algorithm, fields);
}

export function parsePasswordEnvelope(body: Uint8Array): PasswordEnvelope {
  const cursor = new Cursor(body, "a session key packet");
  const version = cursor.octet();
  if (version < 4 || version > 6) throw unsupported(`a version ${version} password packet`);

  if (version === 6) cursor.octet();
  const cipher = cipherById(cursor.octet());
  const mode = version > 4 ? aeadModeById(cursor.octet()) : undefined;
  const s2k = readS2k(version === 6 ? new Cursor(cursor.counted(1), "a session key packet") : cursor);
  if (version === 6 && !suitsV6(s2k)) throw unsupported("a v6 password packet with a broken hash");

  return { version, cipher, mode, s2k, iv: cursor.bytes(mode?.nonceSize ?? 0), encrypted: cursor.rest() };
}
