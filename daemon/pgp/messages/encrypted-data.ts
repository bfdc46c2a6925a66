import { hasCode } from "../../../proto/errors.js";
import { checkLimit } from "../../../proto/limits.js";
import type { Cipher } from "../algorithms.js";
import { EMPTY } from "../bytes/octets.js";
import type { ByteReader, Chunks } from "../bytes/reader.js";
import { corrupt, truncated, unsupported } from "../failures.js";
import { IMPLIED_ENVELOPE, readGnupgAeadData, readUnprotectedData } from "../legacy/encrypted-data.js";
import { Tag } from "../packets/framing.js";
import {
  type KeyEnvelope,
  type PasswordEnvelope,
  parseKeyEnvelope,
  parsePasswordEnvelope,
  type SessionKey,
} from "../packets/session-keys.js";
import type { PacketReader } from "./packet-reader.js";
import { decryptSeipd1, PREFIX_SIZE } from "./seipd1.js";
import { decryptSeipd2, readSeipd2Header } from "./seipd2.js";

/** What can be said of encrypted data without its key. */
export interface EncryptedForm {
  /** Whether integrity is checked chunk by chunk, once at the end, or not at all. */
  protection: "chunks" | "end" | "none";
  mode: string;
  /** The cipher, where the packet itself names it. */
  stated: Cipher | undefined;
  /** The first bytes of CFB ciphertext, against which a typed password can be tried. */
  start: Uint8Array;
}

export interface EncryptedData {
  form: EncryptedForm;
  decrypt(key: SessionKey): Chunks;
}

/** Everything that decides who can open a message. Plain data, so it can cross between threads. */
export interface Envelopes {
  keys: KeyEnvelope[];
  passwords: PasswordEnvelope[];
  form: EncryptedForm;
}

const ENVELOPE_TAGS = [Tag.publicKeyEncryptedSessionKey, Tag.passwordEncryptedSessionKey];
const DATA_TAGS = [Tag.protectedData, Tag.gnupgAeadData, Tag.unprotectedData];

export function startsEncryptedMessage(tag: number): boolean {
  return [...ENVELOPE_TAGS, ...DATA_TAGS].some((known) => known === tag);
}

/** Reads an encrypted message up to the start of its ciphertext. */
export async function readEncryptedMessage(
  packets: PacketReader,
): Promise<{ envelopes: Envelopes; data: EncryptedData; body: ByteReader }> {
  const keys: KeyEnvelope[] = [];
  const passwords: PasswordEnvelope[] = [];
  const unreadable: Error[] = [];

  for (
    let next = await packets.nextSmall(...ENVELOPE_TAGS);
    next;
    next = await packets.nextSmall(...ENVELOPE_TAGS)
  ) {
    try {
      if (next.tag === Tag.publicKeyEncryptedSessionKey) keys.push(parseKeyEnvelope(next.body));
      else passwords.push(parsePasswordEnvelope(next.body));
    } catch (error) {
      // An envelope of a newer kind is somebody else's, as long as there is one that can be read.
      if (!hasCode(error, "UNSUPPORTED")) throw error;
      unreadable.push(error);
    }
    checkLimit("recipients", keys.length + unreadable.length);
    checkLimit("passwords", passwords.length);
  }

  const packet = await packets.next();
  if (!packet) throw truncated("the encrypted data is missing");

  const data = await readEncryptedData(packet.tag, packet.body);
  if (keys.length + passwords.length === 0) {
    if (unreadable[0]) throw unreadable[0];
    if (data.form.stated === undefined) passwords.push(IMPLIED_ENVELOPE);
  }
  return { envelopes: { keys, passwords, form: data.form }, data, body: packet.body };
}

async function readEncryptedData(tag: number, body: ByteReader): Promise<EncryptedData> {
  if (tag === Tag.unprotectedData) return readUnprotectedData(body);
  if (tag === Tag.gnupgAeadData) return readGnupgAeadData(body);
  if (tag !== Tag.protectedData) throw corrupt("session key packets are not followed by encrypted data");

  const [version] = await body.read(1);
  if (version === 1) {
    const start = Uint8Array.from(await body.peek(PREFIX_SIZE));
    return {
      form: { protection: "end", mode: "cfb-mdc", stated: undefined, start },
      decrypt: (key) => decryptSeipd1(key, body),
    };
  }
  if (version !== 2) throw unsupported(`version ${version} of encrypted data`);

  const header = await readSeipd2Header(body);
  return {
    form: { protection: "chunks", mode: header.mode.name, stated: header.cipher, start: EMPTY },
    decrypt: (key) => decryptSeipd2(header, key, body),
  };
}
