import { KeywardError } from "../../../proto/errors.js";
import { checkLimit, LIMITS } from "../../../proto/limits.js";
import type { Section } from "../../../proto/outcomes.js";
import { type Block, notOpenPgp, readBlocks } from "../armor/blocks.js";
import { isOnlyFiller } from "../armor/read.js";
import { toLatin1 } from "../bytes/octets.js";
import type { ByteReader, Chunks } from "../bytes/reader.js";
import { corrupt } from "../failures.js";
import type { DecodeHost, DecodeIo, DecodeOptions } from "./decode-host.js";
import { holdsKeys } from "./kind.js";
import { PacketReader } from "./packet-reader.js";
import { SectionDecoder } from "./section-decoder.js";
import { reachVerdict, type Verdict } from "./verdict.js";

/** Decodes every block of an input. Once it returns, and no sooner, all that it wrote may be released. */
export async function decode(
  input: Chunks,
  options: DecodeOptions,
  host: DecodeHost,
  io: DecodeIo,
): Promise<Verdict> {
  const sections: Section[] = [];

  async function inSection(
    armored: boolean,
    work: (decoder: SectionDecoder, section: Section) => Promise<void>,
  ): Promise<void> {
    const index = sections.length;
    const section = emptySection(sections.at(-1), armored);
    checkLimit("sections", sections.push(section), "split the input");

    await host.emit({ type: "section-start", index });
    await work(new SectionDecoder(section, options, host, io), section);
    await host.emit({ type: "section-end", index });
  }

  async function decodeBlock(block: Block): Promise<void> {
    if (block.kind === "cleartext") {
      admitMessage();
      await inSection(true, (decoder) => decoder.cleartext(block.text, block.signatures));
    } else if (block.kind === "text") {
      await passOverText(block.text);
    } else if (await holdsKeys(block.packets)) {
      await inSection(block.armored, (_, section) => takeKeys(block.packets, section));
    } else {
      admitMessage();
      await inSection(block.armored, (decoder) => decoder.message(block.packets));
    }
  }

  function admitMessage(): void {
    if (options.oneMessage && sections.some(({ kind }) => kind !== "text" && kind !== "keys"))
      throw new KeywardError(
        "UNEXPECTED_DATA",
        "the input holds several messages",
        "give them one at a time",
      );
  }

  let hasSkippedText = false;
  async function passOverText(text: ByteReader): Promise<void> {
    if (!options.passThrough) {
      for await (const chunk of text) hasSkippedText ||= !isOnlyFiller(toLatin1(chunk));
      return;
    }

    // The line end that closes an END line belongs to that block.
    if (sections.length > 0) text.skip(/^\r?\n/.exec(toLatin1(await text.peek(2)))?.[0].length ?? 0);
    if ((await text.peek(1)).length === 0) return;

    await inSection(false, async (decoder) => {
      await host.emit({ type: "analysis", kind: "text" });
      await decoder.copy(text);
    });
  }

  async function takeKeys(packets: ByteReader, section: Section): Promise<void> {
    section.kind = "keys";
    await host.emit({ type: "analysis", kind: "keys" });
    const keys = await packets.readUpTo(LIMITS.data.value + 1);

    checkLimit("data", keys.length, "import a large keyring with: keyward key import FILE");
    await host.takeKeys(keys);
  }

  if (options.signature) {
    const { signatures, armored } = await readDetachedSignatures(options.signature);
    await inSection(armored, (decoder) => decoder.detached(signatures, input));
  } else {
    for await (const block of readBlocks(input)) await decodeBlock(block);
  }

  if (sections.every(({ kind }) => kind === "text")) throw notOpenPgp();
  if (!options.importKeys && sections.every(({ kind }) => kind === "text" || kind === "keys")) {
    throw new KeywardError(
      "UNEXPECTED_DATA",
      "the input holds keys, not a message",
      "import them with: keyward key import FILE",
    );
  }

  const verdict = reachVerdict(sections, options, hasSkippedText);
  for (const warning of verdict.warnings) await host.emit({ type: "warning", ...warning });
  return verdict;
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
