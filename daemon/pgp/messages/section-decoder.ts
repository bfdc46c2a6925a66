import { errorFromWire, KeywardError } from "../../../proto/errors.js";
import type { AgentEvent } from "../../../proto/events.js";
import { checkLimit, LIMITS } from "../../../proto/limits.js";
import type { DataKind, Section } from "../../../proto/outcomes.js";
import { LINE_ENDS, rewritten } from "../bytes/lines.js";
import { concat, fromLatin1 } from "../bytes/octets.js";
import { ByteReader, type Chunks } from "../bytes/reader.js";
import { IntegrityFailure, truncated } from "../failures.js";
import { type StreamedPacket, Tag } from "../packets/framing.js";
import { readLiteralHeader } from "../packets/literal.js";
import { admitUnprotectedData, cipherWeakness } from "../policy.js";
import { decompressed } from "./compression.js";
import type { DecodeHost, DecodeIo, DecodeOptions } from "./decode-host.js";
import { readEncryptedMessage, startsEncryptedMessage } from "./encrypted-data.js";
import { misplaced, PacketReader } from "./packet-reader.js";
import { SignatureChecks } from "./signature-checks.js";

/** Where in a message a layer lies. */
interface Layer {
  depth: number;
  /** The plaintext around it, if the integrity of that is known only at its end. */
  unchecked: ByteReader | undefined;
  /** An AEAD layer around it has vouched for every byte read so far. */
  authentic: boolean;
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
  readonly #checks = new SignatureChecks();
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
    for (const body of signatures) this.#checks.expect(body);

    await this.#hashSignedData(async () => data);
    await this.#conclude();
  }

  /** The text comes before its signatures, but a v6 signature's salt must be hashed first: so it is spooled. */
  async cleartext(text: Chunks, signatures: ByteReader): Promise<void> {
    await this.#analysed("cleartext");
    const spooled = await this.#spooled(text);
    for (const body of await new PacketReader(signatures).onlySignatures()) this.#checks.expect(body);

    const lineEnds = LINE_ENDS[this.#options.lineEnds === "crlf" ? "crlf" : "lf"];
    await this.#copy(rewritten(this.#checks.hashed(rewritten(spooled, LINE_ENDS.crlf)), lineEnds));
    if (this.#section.length > 0) await this.#copy(rewritten([fromLatin1("\n")], lineEnds));

    this.#literalHeader = CLEARTEXT_HEADER;
    await this.#conclude();
  }

  async keys(packets: ByteReader): Promise<void> {
    await this.#analysed("keys");
    const keys = await packets.readUpTo(LIMITS.data.value + 1);

    checkLimit("data", keys.length, "import a large keyring with: keyward key import FILE");
    await this.#host.takeKeys(keys);
  }

  async text(text: Chunks): Promise<void> {
    await this.#analysed("text");
    await this.#copy(text);
  }

  async #copy(data: Chunks, authentic = false): Promise<void> {
    for await (const chunk of data) {
      this.#section.length += chunk.length;
      await this.#io.write(chunk, authentic);
    }
  }

  /** Exactly one message, in the grammar of RFC 9580 section 10.3, and then the end of `bytes`. */
  async #layer(bytes: ByteReader, layer: Layer): Promise<void> {
    checkLimit("packetDepth", layer.depth);
    const packets = new PacketReader(bytes);
    const closers: ((signature: Uint8Array) => void)[] = [];

    for await (const { tag, body } of packets.runOf(Tag.signature, Tag.onePassSignature)) {
      if (tag === Tag.signature) this.#checks.expect(body);
      else closers.unshift(this.#checks.announce(body));
    }

    const isSigned = this.#checks.all.length > 0;
    const next = await packets.peek();
    if (!next) {
      const isDetached = isSigned && layer.depth === 0 && closers.length === 0;
      if (!isDetached) throw truncated("the message has no data");
      return this.#hashSignedData(() => this.#io.signedData());
    }

    if (isSigned) await this.#analysed("signed");
    await this.#content(packets, next, layer);

    for (const close of closers) {
      const closing = await packets.nextSmall(Tag.signature);
      if (!closing) {
        await packets.expectEnd();
        throw truncated("a signature that the message announces is missing");
      }
      close(closing.body);
    }
    await packets.expectEnd();
  }

  /** What lies between a layer's signatures: the data itself, or another layer. */
  async #content(packets: PacketReader, { tag, body }: StreamedPacket, layer: Layer): Promise<void> {
    if (startsEncryptedMessage(tag)) return this.#encrypted(packets, layer);

    await packets.next();
    if (tag === Tag.literal) return this.#literal(body, layer);
    if (tag !== Tag.compressed) throw misplaced(tag);

    return this.#layer(new ByteReader(decompressed(body, this.#io.pause)), {
      ...layer,
      depth: layer.depth + 1,
    });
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

    const weakness = protection !== "none" && cipherWeakness(key.cipher);
    if (weakness) this.#withheld.push({ type: "warning", code: "legacy", message: weakness });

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
    const mayConvert = info.text && lineEnds !== "stored" && this.#checks.all.every(({ isText }) => isText);
    const data = this.#checks.hashed(body);
    await this.#copy(mayConvert ? rewritten(data, LINE_ENDS[lineEnds]) : data, authentic);
  }

  async #hashSignedData(fetch: () => Promise<Chunks>): Promise<void> {
    await this.#analysed("signature");
    const data = this.#checks.hashed(await fetch());

    await (this.#options.copySignedData ? this.#copy(data) : new ByteReader(data).drain());
  }

  async #conclude(): Promise<void> {
    const { signatures, encrypted } = this.#section;
    await this.#releaseEvents();

    for (const check of this.#checks.all) {
      if (signatures.length > 0) await this.#io.pause();

      const { signature } = check;
      const key = signature && (await this.#host.findIssuer(signature));
      const checked = key && { fault: check.findFault(signature, key, this.#literalHeader), encrypted };

      signatures.push(await this.#host.judge(signature, checked));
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
