import { causeOf, errorFromWire } from "../../../proto/errors.js";
import type { KeyName } from "../../../proto/keys.js";
import { checkLimit } from "../../../proto/limits.js";
import type { DataKind, LiteralInfo } from "../../../proto/outcomes.js";
import { type Block, notOpenPgp, readBlocks } from "../armor/blocks.js";
import { ByteReader, type Chunks } from "../bytes/reader.js";
import { parseCertificate } from "../certificates/certificate.js";
import { readKeyring } from "../certificates/read.js";
import { asOf, nameOf } from "../certificates/view.js";
import { tryParse } from "../failures.js";
import { Tag } from "../packets/framing.js";
import { readLiteralHeader } from "../packets/literal.js";
import { parseSignature, type SignaturePacket } from "../packets/signature.js";
import { decompressed } from "./compression.js";
import { type Envelopes, readEncryptedMessage, startsEncryptedMessage } from "./encrypted-data.js";
import { holdsKeys } from "./holds-keys.js";
import { misplaced, PacketReader } from "./packet-reader.js";

/** What one block says of itself, read with no key and believed by nobody. */
export interface Outline {
  kind: DataKind;
  armored: boolean;
  envelopes: Envelopes | undefined;
  /** Undefined stands for one that is malformed or of an unknown version. */
  signatures: (SignaturePacket | undefined)[];
  literal: LiteralInfo | null;
  keys: (KeyName & { secret: boolean })[];
  revocations: (string | null)[];
  problems: string[];
}

export async function outlineBlocks(input: Chunks, pause: () => Promise<void>): Promise<Outline[]> {
  const outlines: Outline[] = [];

  for await (const block of readBlocks(input)) {
    if (block.kind === "text") await block.text.drain();
    else checkLimit("sections", outlines.push(await outlineBlock(block, pause)));
  }
  if (outlines.length === 0) throw notOpenPgp();
  return outlines;
}

async function outlineBlock(
  block: Exclude<Block, { kind: "text" }>,
  pause: () => Promise<void>,
): Promise<Outline> {
  const armored = block.kind === "cleartext" || block.armored;
  const outline: Outline = {
    kind: "keys",
    armored,
    envelopes: undefined,
    signatures: [],
    literal: null,
    keys: [],
    revocations: [],
    problems: [],
  };

  if (block.kind === "cleartext") {
    await block.text.drain();
    await walkMessage(block.signatures, outline, pause, 0);
    return { ...outline, kind: "cleartext" };
  }
  if (await holdsKeys(block.packets)) return walkKeys(block.packets, outline);

  await walkMessage(block.packets, outline, pause, 0);
  return { ...outline, kind: kindOf(outline) };
}

function kindOf({ envelopes, literal, signatures }: Outline): DataKind {
  if (envelopes) return "encrypted";
  if (!literal) return "signature";
  return signatures.length > 0 ? "signed" : "literal";
}

async function walkKeys(packets: ByteReader, outline: Outline): Promise<Outline> {
  for await (const item of readKeyring(packets)) {
    if (item.kind === "certificate") {
      const name = nameOf(parseCertificate(item.verified), asOf(Number.POSITIVE_INFINITY));
      outline.keys.push({ ...name, secret: item.secrets.length > 0 });
    } else if (item.kind === "revocation") {
      outline.revocations.push(parseSignature(item.signature).issuer.keyId ?? null);
    } else {
      outline.problems.push(causeOf(errorFromWire(item.error)));
    }
  }
  return outline;
}

async function walkMessage(
  bytes: ByteReader,
  outline: Outline,
  pause: () => Promise<void>,
  depth: number,
): Promise<void> {
  const packets = new PacketReader(bytes);
  checkLimit("packetDepth", depth);

  for (let count = 0, next = await packets.peek(); next; next = await packets.peek()) {
    checkLimit("signatures", ++count >> 1);
    const small = await packets.nextSmall(Tag.signature, Tag.onePassSignature);

    if (small) {
      if (small.tag === Tag.signature) outline.signatures.push(tryParse(() => parseSignature(small.body)));
    } else if (outline.literal || outline.envelopes) {
      await packets.expectEnd();
    } else if (startsEncryptedMessage(next.tag)) {
      const { envelopes, body } = await readEncryptedMessage(packets);
      outline.envelopes = envelopes;
      await body.drain();
    } else if (next.tag === Tag.compressed) {
      await packets.next();
      await walkMessage(new ByteReader(decompressed(next.body, pause)), outline, pause, depth + 1);
    } else if (next.tag === Tag.literal) {
      await packets.next();
      outline.literal = (await readLiteralHeader(next.body)).info;
      await next.body.drain();
    } else {
      throw misplaced(next.tag);
    }
  }
}
