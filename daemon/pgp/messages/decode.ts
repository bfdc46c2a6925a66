import { KeywardError } from "../../../proto/errors.js";
import { checkLimit } from "../../../proto/limits.js";
import type { Section } from "../../../proto/outcomes.js";
import { type Block, notOpenPgp, readBlocks } from "../armor/blocks.js";
import { isOnlyFiller } from "../armor/read.js";
import { toLatin1 } from "../bytes/octets.js";
import type { ByteReader, Chunks } from "../bytes/reader.js";
import { corrupt } from "../failures.js";
import type { DecodeHost, DecodeIo, DecodeOptions } from "./decode-host.js";
import { holdsKeys } from "./holds-keys.js";
import { PacketReader } from "./packet-reader.js";
import { SectionDecoder } from "./section-decoder.js";
import { isMessage, reachVerdict, type Verdict } from "./verdict.js";

/**
 * Decodes every block of an input. Once it returns, and no sooner, all that it wrote may be released.
 *
 * `readBlocks` cuts the input into blocks, each of which becomes a section here. A `SectionDecoder` unwraps the
 * layers of one message and has its signatures judged, and `reachVerdict` sums the sections up.
 */
export async function decode(
  input: Chunks,
  options: DecodeOptions,
  host: DecodeHost,
  io: DecodeIo,
): Promise<Verdict> {
  const decoder = new InputDecoder(options, host, io);

  if (options.signature) await decoder.detached(options.signature, input);
  else for await (const block of readBlocks(input)) await decoder.block(block);

  const verdict = reachVerdict(decoder.sections, options, decoder.hasSkippedText);
  for (const warning of verdict.warnings) await host.emit({ type: "warning", ...warning });
  return verdict;
}

class InputDecoder {
  readonly sections: Section[] = [];
  hasSkippedText = false;
  readonly #options: DecodeOptions;
  readonly #host: DecodeHost;
  readonly #io: DecodeIo;

  constructor(options: DecodeOptions, host: DecodeHost, io: DecodeIo) {
    this.#options = options;
    this.#host = host;
    this.#io = io;
  }

  async detached(signatureFile: Uint8Array, data: Chunks): Promise<void> {
    const { signatures, armored } = await readDetachedSignatures(signatureFile);
    await this.#inSection(armored, (decoder) => decoder.detached(signatures, data));
  }

  async block(block: Block): Promise<void> {
    if (block.kind === "text") return this.#text(block.text);
    if (block.kind === "packets" && (await holdsKeys(block.packets)))
      return this.#inSection(block.armored, (decoder) => decoder.keys(block.packets));

    if (this.#options.oneMessage && this.sections.some(isMessage))
      throw new KeywardError(
        "UNEXPECTED_DATA",
        "the input holds several messages",
        "give them one at a time",
      );

    return block.kind === "cleartext"
      ? this.#inSection(true, (decoder) => decoder.cleartext(block.text, block.signatures))
      : this.#inSection(block.armored, (decoder) => decoder.message(block.packets));
  }

  async #text(text: ByteReader): Promise<void> {
    if (!this.#options.passThrough) {
      for await (const chunk of text) this.hasSkippedText ||= !isOnlyFiller(toLatin1(chunk));
      return;
    }

    // The line end that closes an END line belongs to that block.
    if (this.sections.length > 0) text.skip(/^\r?\n/.exec(toLatin1(await text.peek(2)))?.[0].length ?? 0);
    if ((await text.peek(1)).length > 0) await this.#inSection(false, (decoder) => decoder.text(text));
  }

  async #inSection(armored: boolean, work: (decoder: SectionDecoder) => Promise<void>): Promise<void> {
    const index = this.sections.length;
    const section = emptySection(this.sections.at(-1), armored);
    checkLimit("sections", this.sections.push(section), "split the input");

    await this.#host.emit({ type: "section-start", index });
    await work(new SectionDecoder(section, this.#options, this.#host, this.#io));
    await this.#host.emit({ type: "section-end", index });
  }
}

function emptySection(previous: Section | undefined, armored: boolean): Section {
  return {
    kind: "text",
    offset: previous ? previous.offset + previous.length : 0,
    length: 0,
    armored,
    encrypted: false,
    recipients: [],
    passwords: 0,
    signatures: [],
    literal: null,
  };
}

/** A signed message given as a detached signature is refused: it would vouch for its own data, not the input. */
async function readDetachedSignatures(
  file: Uint8Array,
): Promise<{ signatures: Uint8Array[]; armored: boolean }> {
  const signatures: Uint8Array[] = [];
  let armored = false;

  for await (const block of readBlocks([file])) {
    if (block.kind === "cleartext")
      throw corrupt("the signature is a whole signed message, not a detached signature");

    if (block.kind === "text") {
      await block.text.drain();
    } else {
      armored = block.armored;
      checkLimit("signatures", signatures.push(...(await new PacketReader(block.packets).onlySignatures())));
    }
  }
  if (signatures.length === 0) throw notOpenPgp("the signature");
  return { signatures, armored };
}
