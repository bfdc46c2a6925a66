import type { KeyObject } from "node:crypto";
import type { LiteralInfo } from "../../../proto/outcomes.js";
import type { AeadMode, Hash } from "../algorithms.js";
import { signableText, writeCleartext } from "../armor/cleartext.js";
import { type ArmorOptions, armored } from "../armor/write.js";
import { LINE_ENDS, Rewriter, rewritten } from "../bytes/lines.js";
import { ByteReader, type Chunks } from "../bytes/reader.js";
import { NewSignature } from "../crypto/new-signature.js";
import { streamPacket, Tag, writePacket } from "../packets/framing.js";
import { writeLiteralHeader } from "../packets/literal.js";
import type { PublicKey } from "../packets/public-key.js";
import type { SessionKey } from "../packets/session-keys.js";
import { SignatureType } from "../packets/signature.js";
import { compressed } from "./compression.js";
import { encryptSeipd1 } from "./seipd1.js";
import { encryptSeipd2 } from "./seipd2.js";

export interface Encryption {
  /** The session key packets, ready to write. */
  envelopes: Uint8Array;
  key: SessionKey;
  /** Undefined for SEIPDv1. */
  mode: AeadMode | undefined;
}

/** Every choice about a message, made beforehand. Plain data, so it can cross between threads. */
export interface EncodePlan {
  form: "message" | "detached" | "cleartext";
  literal: LiteralInfo;
  signers: { key: PublicKey; hash: Hash }[];
  created: number;
  compression: "none" | "zip" | "zlib";
  encryption: Encryption | undefined;
  armor: (ArmorOptions & { lineEnds: "lf" | "crlf" }) | undefined;
}

export type EncodeHost = {
  /** Asked for only once the data is hashed, so that a thread holds a secret for no longer than it must. */
  signingKey(signer: number): Promise<KeyObject>;
};

export function encode(input: Chunks, plan: EncodePlan, host: EncodeHost): Chunks {
  const signing = new Signing(plan, host);
  const { form, armor } = plan;

  if (!armor) return form === "detached" ? detached(input, signing) : message(input, plan, signing);

  const text = {
    message: () => armored("MESSAGE", message(input, plan, signing), armor),
    detached: () => armored("SIGNATURE", detached(input, signing), armor),
    cleartext: () => cleartext(input, plan, signing, armor),
  }[form]();
  return armor.lineEnds === "crlf" ? rewritten(text, LINE_ENDS.crlf) : text;
}

/** The signatures that are being made over one input. */
class Signing {
  readonly #signatures: NewSignature[];
  readonly #isText: boolean;
  readonly #host: EncodeHost;

  constructor({ signers, created, literal, form }: EncodePlan, host: EncodeHost) {
    this.#isText = literal.text || form === "cleartext";
    this.#host = host;

    const type = this.#isText ? SignatureType.text : SignatureType.binary;
    this.#signatures = signers.map(({ key, hash }) => new NewSignature({ key, hash, type, created }));
  }

  /** They nest like brackets, so they open in the reverse of the order in which they close. */
  onePassPackets(): Uint8Array[] {
    return this.#signatures
      .map((signature, index) => writePacket(Tag.onePassSignature, signature.onePass(index === 0)))
      .reverse();
  }

  async *hashed(data: Chunks): AsyncGenerator<Uint8Array> {
    const canonical = this.#isText ? new Rewriter(LINE_ENDS.crlf) : undefined;

    for await (const chunk of data) {
      this.#update(canonical?.push(chunk) ?? chunk);
      yield chunk;
    }
    if (canonical) this.#update(canonical.end());
  }

  async *signaturePackets(): AsyncGenerator<Uint8Array> {
    for (const [index, signature] of this.#signatures.entries()) {
      yield writePacket(Tag.signature, signature.finish(await this.#host.signingKey(index)));
    }
  }

  #update(data: Uint8Array): void {
    for (const signature of this.#signatures) signature.update(data);
  }
}

async function* detached(input: Chunks, signing: Signing): AsyncGenerator<Uint8Array> {
  await new ByteReader(signing.hashed(input)).drain();
  yield* signing.signaturePackets();
}

async function* cleartext(
  input: Chunks,
  { signers }: EncodePlan,
  signing: Signing,
  armor: ArmorOptions,
): AsyncGenerator<Uint8Array> {
  // The Hash header is for readers from before v6, and a v6 signature must not have one.
  const labels = signers.filter(({ key }) => key.version < 6).map(({ hash }) => hash.label);

  yield* writeCleartext(signing.hashed(signableText(input)), labels);
  yield* armored("SIGNATURE", signing.signaturePackets(), armor);
}

function message(input: Chunks, { literal, compression, encryption }: EncodePlan, signing: Signing): Chunks {
  let packets = signedLiteral(input, literal, signing);

  if (compression !== "none") packets = streamPacket(Tag.compressed, compressed(compression, packets));
  return encryption ? encrypted(packets, encryption) : packets;
}

async function* signedLiteral(
  input: Chunks,
  literal: LiteralInfo,
  signing: Signing,
): AsyncGenerator<Uint8Array> {
  const body = new ByteReader(signing.hashed(literal.text ? rewritten(input, LINE_ENDS.crlf) : input));
  body.unread(writeLiteralHeader(literal));

  yield* signing.onePassPackets();
  yield* streamPacket(Tag.literal, body);
  yield* signing.signaturePackets();
}

async function* encrypted(packets: Chunks, { envelopes, key, mode }: Encryption): AsyncGenerator<Uint8Array> {
  yield envelopes;
  yield* streamPacket(
    Tag.protectedData,
    mode ? encryptSeipd2(key, mode, packets) : encryptSeipd1(key, packets),
  );
}
