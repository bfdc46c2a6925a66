import { hasCode, KeywardError } from "../../../proto/errors.js";
import { notOpenPgp, readBlocks } from "../armor/blocks.js";
import type { ByteReader, Chunks } from "../bytes/reader.js";
import { holdsKeys } from "../messages/kind.js";
import { type Incoming, readKeyring, skipped } from "./read.js";

/** Reads every key in an input of any form: binary, a keybox, or any number of armored blocks among text. */
export async function* readKeyInput(input: Chunks): AsyncGenerator<Incoming> {
  let isOpenPgp = false;

  for await (const block of readBlocks(input)) {
    isOpenPgp ||= block.kind !== "text";

    try {
      if (block.kind === "text") await block.text.drain();
      else if (block.kind === "cleartext") await refuse(block.text, block.signatures);
      else if (await holdsKeys(block.packets)) yield* readKeyring(block.packets);
      else await refuse(block.packets);
    } catch (error) {
      if (!hasCode(error, "CORRUPT_DATA", "TRUNCATED_DATA", "UNEXPECTED_DATA")) throw error;
      yield skipped(error);
    }
  }
  if (!isOpenPgp) throw notOpenPgp();
}

async function refuse(...parts: ByteReader[]): Promise<never> {
  for (const part of parts) await part.drain();

  throw new KeywardError(
    "UNEXPECTED_DATA",
    "this is a message or a signature, not a key",
    "see what it holds with: keyward inspect FILE",
  );
}
