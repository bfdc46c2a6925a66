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
interface EncryptedForm {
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
  const found = await readEnvelopes(packets);
  const packet = await packets.next();
  if (!packet) throw truncated("the encrypted data is missing");

  const data = await readEncryptedData(packet.tag, packet.body);
  const { form } = data;

  // v6 envelopes go with SEIPDv2 and nothing else does. The rest are discarded (RFC 9580 section 10.3.2.1).
  const isSeipd2 = packet.tag === Tag.protectedData && form.protection === "chunks";
  const fits = ({ version }: { version: number }): boolean => (version === 6) === isSeipd2;
  const [keys, passwords] = [found.keys.filter(fits), found.passwords.filter(fits)];

  // An envelope of a newer kind is somebody else's, as long as there is one that can be read.
  if (keys.length + passwords.length === 0) {
    if (found.unreadable[0]) throw found.unreadable[0];
    if (found.keys.length + found.passwords.length > 0)
      throw corrupt("no session key packet is of the version that the encrypted data needs");
    if (form.stated === undefined) passwords.push(IMPLIED_ENVELOPE);
  }
  return { envelopes: { keys, passwords, form }, data, body: packet.body };
}

async function readEnvelopes(
  packets: PacketReader,
): Promise<Omit<Envelopes, "form"> & { unreadable: Error[] }> {
  const keys: KeyEnvelope[] = [];
  const passwords: PasswordEnvelope[] = [];
  const unreadable: Error[] = [];

  for await (const { tag, body } of packets.runOf(...ENVELOPE_TAGS)) {
    try {
      if (tag === Tag.publicKeyEncryptedSessionKey) keys.push(parseKeyEnvelope(body));
      else passwords.push(parsePasswordEnvelope(body));
    } catch (error) {
      if (!hasCode(error, "UNSUPPORTED")) throw error;
      unreadable.push(error);
    }
    checkLimit("recipients", keys.length + unreadable.length);
    checkLimit("passwords", passwords.length);
  }
  return { keys, passwords, unreadable };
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
