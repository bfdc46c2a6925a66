import { causeOf, errorToWire, hasCode, KeywardError } from "../../../proto/errors.js";
import { checkLimit } from "../../../proto/limits.js";
import { Cursor } from "../bytes/cursor.js";
import { concat } from "../bytes/octets.js";
import type { ByteReader } from "../bytes/reader.js";
import { corrupt, tryParse, unsupported } from "../failures.js";
import { type Packet, Tag } from "../packets/framing.js";
import { parsePublicKey, readPublicKey } from "../packets/public-key.js";
import { isSecretTag, parseSecretKey } from "../packets/secret-key.js";
import { parseSignature, SignatureType } from "../packets/signature.js";
import { groupPackets, mergeBundles, writeBundle } from "./bundle.js";
import { findPrimaryKey, isPrimaryTag, readRun, skipToPrimaryKey } from "./runs.js";
import { keepSelfSigned, mayBeIssuer } from "./self-signatures.js";

/** A certificate that has been read and checked, but not yet compared with the keyring. */
export interface IncomingCertificate {
  kind: "certificate";
  fingerprint: string;
  /** All of its public packets. */
  packets: Uint8Array;
  /** Those that its primary key has signed. */
  verified: Uint8Array;
  secrets: Packet[];
  notes: string[];
  /** It was read with no limit on its size, and is merged with none. */
  unlimited?: boolean;
}

export type Incoming =
  | IncomingCertificate
  | { kind: "revocation"; signature: Uint8Array }
  | { kind: "skipped"; error: string; fingerprint: string | null };

/** Trust packets are one program's private notes; comment packets are those of early PGP and GnuPG. */
const DROPPED_TAGS: number[] = [Tag.trust, Tag.marker, Tag.padding, 16, 61];

/**
 * Reads certificates, secret keys and bare revocations. One that is damaged does not stop the others. `unlimited` is
 * for what a keyring itself has held, where small updates may have taken a certificate past the limits on one.
 */
export async function* readKeyring(reader: ByteReader, unlimited = false): AsyncGenerator<Incoming> {
  let recoveries = 0;

  for (let run = await readRun(reader, unlimited); run; run = await readRun(reader, unlimited)) {
    const { damage, bytes } = run;
    const packets = run.packets.filter(({ tag }) => !DROPPED_TAGS.includes(tag));

    // What precedes stray bytes may well be whole. What is cut short or too large is not.
    const isUsable = !damage || damage.code === "CORRUPT_DATA";
    const items = isUsable ? [...interpret(packets, unlimited)] : [];
    if (damage) items.push(skipped(damage, isUsable ? undefined : packets[0]));
    yield* items;

    if (
      items.every(
        (item) => item.kind === "revocation" || (item.kind === "certificate" && item.notes.length === 0),
      )
    )
      continue;

    // A damaged length may have swallowed the start of the next certificate, so look back for one.
    const read = Buffer.concat(bytes);
    const swallowed = findPrimaryKey(read, 1);
    if (swallowed === undefined && !damage) continue;

    checkLimit("damage", ++recoveries, "get a fresh copy of the file");
    if (swallowed !== undefined) {
      reader.unread(read.subarray(swallowed));
    } else {
      reader.unread(concat(read, await reader.read(1)).subarray(1));
      await skipToPrimaryKey(reader);
    }
  }
}

export function skipped(error: KeywardError, primary?: Packet): Incoming {
  const key =
    primary && isPrimaryTag(primary.tag) && tryParse(() => readPublicKey(new Cursor(primary.body, "a key")));
  return { kind: "skipped", error: errorToWire(error), fingerprint: key ? key.fingerprint : null };
}

export function isKeyRevocation({ tag, body }: Packet): boolean {
  return tag === Tag.signature && tryParse(() => parseSignature(body).type) === SignatureType.keyRevocation;
}

function* interpret(packets: Packet[], unlimited: boolean): Generator<Incoming> {
  const [first] = packets;
  if (!first) return;

  try {
    yield* isPrimaryTag(first.tag) ? readCertificate(packets, unlimited) : readRevocations(packets);
  } catch (error) {
    if (!(error instanceof KeywardError)) throw error;
    yield skipped(error, first);
  }
}

function* readRevocations(packets: Packet[]): Generator<Incoming> {
  const revocations = packets.filter(isKeyRevocation);

  for (const { body } of revocations) yield { kind: "revocation", signature: concat(body) };
  if (revocations.length === packets.length) return;

  throw corrupt("there are packets that belong to no certificate");
}

function* readCertificate(packets: Packet[], unlimited: boolean): Generator<Incoming> {
  const { publics, secrets, notes } = separateSecrets(packets);
  const bundle = groupPackets(publics);
  const primary = parsePublicKey(bundle[0].body);
  if (primary.material.kind === "unknown") throw unsupported(primary.material.name);
  if (primary.material.kind === "elgamal") throw unsupported("an ElGamal signing key");

  // Files are often just joined, which puts a revocation after the last subkey, and maybe of another key.
  const foreign: Packet[] = [];
  for (const component of bundle.slice(1)) {
    component.signatures = component.signatures.filter((body) => {
      if (!isKeyRevocation({ tag: Tag.signature, body })) return true;

      if (mayBeIssuer(parseSignature(body).issuer, primary)) bundle[0].signatures.push(body);
      else foreign.push({ tag: Tag.signature, body });
      return false;
    });
  }

  const tidy = mergeBundles(bundle);
  const { verified, notes: faults } = keepSelfSigned(tidy, primary, unlimited);

  yield {
    kind: "certificate",
    fingerprint: primary.fingerprint,
    packets: writeBundle(tidy),
    verified: writeBundle(verified),
    secrets,
    notes: [...notes, ...faults],
    unlimited,
  };
  yield* readRevocations(foreign);
}

/** A packet of an unknown version is kept. One that is plainly broken would make other programs refuse our exports. */
function isMalformed({ tag, body }: Packet): boolean {
  try {
    if (tag === Tag.signature) parseSignature(body);
    if (tag === Tag.publicSubkey) parsePublicKey(body);
    return false;
  } catch (error) {
    return !hasCode(error, "UNSUPPORTED");
  }
}

/** Puts each secret key packet's public half in its place. A secret subkey that cannot be read is left out. */
function separateSecrets(packets: Packet[]): { publics: Packet[]; secrets: Packet[]; notes: string[] } {
  const publics: Packet[] = [];
  const secrets: Packet[] = [];
  const notes = new Set<string>();
  let isLeavingOut = false;

  for (const packet of packets) {
    if (packet.tag !== Tag.signature) isLeavingOut = false;

    if (isMalformed(packet)) {
      isLeavingOut ||= packet.tag !== Tag.signature;
      notes.add("a malformed subkey or signature was left out");
      continue;
    }
    if (!isSecretTag(packet.tag)) {
      if (!isLeavingOut) publics.push(packet);
      continue;
    }
    try {
      const { key } = parseSecretKey(packet);
      publics.push({ tag: packet.tag === Tag.secretKey ? Tag.publicKey : Tag.publicSubkey, body: key.body });
      secrets.push({ tag: packet.tag, body: concat(packet.body) });
    } catch (error) {
      if (packet.tag === Tag.secretKey || !(error instanceof KeywardError)) throw error;

      notes.add(`a secret subkey was left out: ${causeOf(error)}`);
      isLeavingOut = true;
    }
  }
  return { publics, secrets, notes: [...notes] };
}
