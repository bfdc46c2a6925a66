import { errorFromWire, KeywardError } from "../../../proto/errors.js";
import type { AgentEvent } from "../../../proto/events.js";
import { checkLimit } from "../../../proto/limits.js";
import type { DataKind, Section } from "../../../proto/outcomes.js";
import { LINE_ENDS, rewritten } from "../bytes/lines.js";
import { concat, fromLatin1 } from "../bytes/octets.js";
import { ByteReader, type Chunks } from "../bytes/reader.js";
import { corrupt, IntegrityFailure, truncated } from "../failures.js";
import { Tag } from "../packets/framing.js";
import { readLiteralHeader } from "../packets/literal.js";
import { parseOnePassSignature, type SignaturePacket } from "../packets/signature.js";
import { admitUnprotectedData } from "../policy.js";
import { decompressed } from "./compression.js";
import type { DecodeHost, DecodeIo, DecodeOptions } from "./decode-host.js";
import { readEncryptedMessage, startsEncryptedMessage } from "./encrypted-data.js";
import { PacketReader } from "./packet-reader.js";
import { parseKnownSignature, SignatureCheck } from "./signature-check.js";

/** Where in a message a layer lies. */
interface Layer {
  depth: number;
  /** The plaintext around it, if the integrity of that is known only at its end. */
  unchecked: ByteReader | undefined;
  /** An AEAD layer around it has vouched for every byte read so far. */
  authentic: boolean;
}

/** A signature, and the hash that is being kept for it. A one-pass signature's packet comes after the data. */
interface Pending {
  check: SignatureCheck;
  signature: SignaturePacket | undefined;
}

const OUTERMOST: Layer = { depth: 0, unchecked: undefined, authentic: false };

/** What GnuPG's v5 signatures cover in place of a literal packet's header, where there is no such packet. */
const DETACHED_HEADER = new Uint8Array(6);
const CLEARTEXT_HEADER = concat(fromLatin1("t"), new Uint8Array(5));

/** Decodes one block of the input into the output, and fills in its `Section`. */
export class SectionDecoder {
  readonly #section: Section;
  readonly #options: DecodeOptions;
  readonly #host: DecodeHost;
  readonly #io: DecodeIo;
  readonly #pending: Pending[] = [];
  /** Events that tell of plaintext, kept back until its integrity is known. */
  readonly #withheld: AgentEvent[] = [];
  #literalHeader: Uint8Array = DETACHED_HEADER;
  #isAnalysed = false;

  constructor(section: Section, options: DecodeOptions, host: DecodeHost, io: DecodeIo) {
    this.#section = section;
    this.#options = options;
    this.#host = host;
    this.#io = io;
  }

  async message(bytes: ByteReader): Promise<void> {
    await this.#layer(bytes, OUTERMOST);
    await this.#conclude();
  }

  async detached(signatures: Uint8Array[], data: Chunks): Promise<void> {
    for (const body of signatures) this.#expect(body);

    await this.#hashSignedData(async () => data);
    await this.#conclude();
  }

  /** The text comes before its signatures, but a v6 signature's salt must be hashed first: so it is spooled. */
  async cleartext(text: Chunks, signatures: ByteReader): Promise<void> {
    await this.#analysed("cleartext");
    const spooled = await this.#spooled(text);
    for (const body of await new PacketReader(signatures).onlySignatures()) this.#expect(body);

    const lineEnds = LINE_ENDS[this.#options.lineEnds === "crlf" ? "crlf" : "lf"];
    for await (const chunk of rewritten(spooled, LINE_ENDS.crlf)) {
      this.#hash(chunk);
      await this.copy(rewritten([chunk], lineEnds));
    }
    if (this.#section.length > 0) await this.copy(rewritten([fromLatin1("\n")], lineEnds));

    this.#literalHeader = CLEARTEXT_HEADER;
    await this.#conclude();
  }

  async copy(data: Chunks, authentic = false): Promise<void> {
    for await (const chunk of data) {
      this.#section.length += chunk.length;
      await this.#io.write(chunk, authentic);
    }
  }

  /** Exactly one message, in the grammar of RFC 9580 section 10.3, and then the end of `bytes`. */
  async #layer(bytes: ByteReader, layer: Layer): Promise<void> {
    checkLimit("packetDepth", layer.depth);
    const packets = new PacketReader(bytes);
    const announced = await this.#readLeadingSignatures(packets);
    const next = await packets.peek();

    if (!next) {
      const isDetached = layer.depth === 0 && announced.length === 0 && this.#pending.length > 0;
      if (!isDetached) throw truncated("the message has no data");
      return this.#hashSignedData(() => this.#io.signedData());
    }

    if (this.#pending.length > 0) await this.#analysed("signed");
    if (startsEncryptedMessage(next.tag)) {
      await this.#encrypted(packets, layer);
    } else if (next.tag === Tag.compressed) {
      await packets.next();
      await this.#layer(new ByteReader(decompressed(next.body, this.#io.pause)), {
        ...layer,
        depth: layer.depth + 1,
      });
    } else if (next.tag === Tag.literal) {
      await packets.next();
      await this.#literal(next.body, layer);
    } else {
      throw corrupt(`a packet of type ${next.tag} has no place in a message`);
    }

    for (const pending of announced.reverse()) {
      const closing = await packets.nextSmall(Tag.signature);
      if (!closing) {
        await packets.expectEnd();
        throw truncated("a signature that the message announces is missing");
      }
      pending.signature = parseKnownSignature(closing.body);
    }
    await packets.expectEnd();
  }

  /** Returns those that are one-pass, whose signature packets are still to come. */
  async #readLeadingSignatures(packets: PacketReader): Promise<Pending[]> {
    const announced: Pending[] = [];

    for (;;) {
      const packet = await packets.nextSmall(Tag.signature, Tag.onePassSignature);
      if (!packet) return announced;

      if (packet.tag === Tag.signature) this.#expect(packet.body);
      else
        announced.push(
          this.#add({ check: new SignatureCheck(parseOnePassSignature(packet.body)), signature: undefined }),
        );
    }
  }

  async #encrypted(packets: PacketReader, layer: Layer): Promise<void> {
    await this.#analysed("encrypted");
    if (this.#options.verifyOnly)
      throw new KeywardError(
        "UNEXPECTED_DATA",
        "the input is encrypted",
        "decrypt it, which also verifies it",
      );

    // Inside unchecked plaintext these envelopes could be an attacker's work. Check before acting on them.
    await layer.unchecked?.readAhead((rest) => this.#spooled(rest));

    const { envelopes, data } = await readEncryptedMessage(packets);
    const { protection, mode } = envelopes.form;
    if (protection === "none") {
      await this.#host.emit({
        type: "warning",
        code: "legacy",
        message: admitUnprotectedData(this.#options.legacy),
      });
    }
    const { key, recipients, failure } = await this.#host.openEnvelopes(envelopes);
    if (!this.#section.encrypted)
      Object.assign(this.#section, { encrypted: true, recipients, passwords: envelopes.passwords.length });

    const plaintext = new ByteReader(data.decrypt(key));
    const inner = {
      depth: layer.depth + 1,
      unchecked: protection === "end" ? plaintext : undefined,
      authentic: protection === "chunks",
    };
    this.#withheld.push({ type: "cipher", cipher: key.cipher.name, mode });

    try {
      await this.#layer(plaintext, inner).catch(async (error: unknown) => {
        // How unchecked plaintext fails to parse would tell an attacker about it. The check's verdict comes first.
        await inner.unchecked?.drain();
        throw error;
      });
    } catch (error) {
      throw error instanceof IntegrityFailure && failure ? errorFromWire(failure) : error;
    }
  }

  async #literal(body: ByteReader, { authentic }: Layer): Promise<void> {
    await this.#analysed("literal");
    const { info, header } = await readLiteralHeader(body);

    this.#section.literal = info;
    this.#literalHeader = header;
    this.#withheld.push({ type: "output", ...info });
    if (authentic) await this.#releaseEvents();

    const { lineEnds } = this.#options;
    const mayConvert = info.text && lineEnds !== "stored" && this.#pending.every(({ check }) => check.isText);
    const data = this.#hashed(body);
    await this.copy(mayConvert ? rewritten(data, LINE_ENDS[lineEnds]) : data, authentic);
  }

  async #hashSignedData(fetch: () => Promise<Chunks>): Promise<void> {
    await this.#analysed("signature");
    const data = this.#hashed(await fetch());

    await (this.#options.copySignedData ? this.copy(data) : new ByteReader(data).drain());
  }

  async #conclude(): Promise<void> {
    await this.#releaseEvents();

    for (const { check, signature } of this.#pending) {
      if (this.#section.signatures.length > 0) await this.#io.pause();

      const key = signature && (await this.#host.findIssuer(signature));
      const outcome = key && { fault: check.findFault(signature, key, this.#literalHeader) };

      this.#section.signatures.push(await this.#host.judge(signature, outcome));
    }
  }

  #expect(body: Uint8Array): void {
    const signature = parseKnownSignature(body);
    this.#add({ check: new SignatureCheck(signature), signature });
  }

  #add(pending: Pending): Pending {
    checkLimit("signatures", this.#pending.push(pending));
    return pending;
  }

  #hash(chunk: Uint8Array): void {
    for (const { check } of this.#pending) check.update(chunk);
  }

  async *#hashed(data: Chunks): AsyncGenerator<Uint8Array> {
    for await (const chunk of data) {
      this.#hash(chunk);
      yield chunk;
    }
  }

  async #spooled(data: Chunks): Promise<Chunks> {
    const spool = this.#io.spool();

    for await (const chunk of data) await spool.write(chunk);
    return spool.read();
  }

  /** The outermost layer that is more than compression names the section. */
  async #analysed(kind: DataKind): Promise<void> {
    if (this.#isAnalysed) return;

    this.#isAnalysed = true;
    this.#section.kind = kind;
    await this.#host.emit({ type: "analysis", kind });
  }

  async #releaseEvents(): Promise<void> {
    for (const event of this.#withheld.splice(0)) await this.#host.emit(event);
  }
}
