import { hasCode, KeywardError } from "../../../proto/errors.js";
import { notOpenPgp, readBlocks } from "../armor/blocks.js";
import { EMPTY } from "../bytes/octets.js";
import type { ByteReader, Chunks } from "../bytes/reader.js";
import { unlockKey } from "../crypto/unlock.js";
import { holdsKeys } from "../messages/holds-keys.js";
import { Tag } from "../packets/framing.js";
import { parseSecretKey } from "../packets/secret-key.js";
import { parseBundle } from "./bundle.js";
import { type Incoming, readKeyring, skipped } from "./read.js";

/** Reads every key in an input of any form: binary, a keybox, or any number of armored blocks among text. */
export async function* readKeyInput(input: Chunks, unlimited = false): AsyncGenerator<Incoming> {
  let isOpenPgp = false;

  for await (const block of readBlocks(input)) {
    isOpenPgp ||= block.kind !== "text";

    try {
      if (block.kind === "text") await block.text.drain();
      else if (block.kind === "cleartext") await refuse(block.text, block.signatures);
      else if (await holdsKeys(block.packets))
        for await (const item of readKeyring(block.packets, unlimited)) yield await withSecretsChecked(item);
      else await refuse(block.packets);
    } catch (error) {
      if (!hasCode(error, "CORRUPT_DATA", "TRUNCATED_DATA", "UNEXPECTED_DATA")) throw error;
      yield skipped(error);
    }
  }
  if (!isOpenPgp) throw notOpenPgp();
}

/** A secret with no passphrase can be checked against its public half at once, so a forged one is never stored. */
async function withSecretsChecked(item: Incoming): Promise<Incoming> {
  if (item.kind !== "certificate") return item;

  try {
    for (const secret of item.secrets.map(parseSecretKey)) {
      if (secret.protection === "none" && secret.key.material.kind !== "unknown")
        await unlockKey(secret, EMPTY);
    }
    return item;
  } catch (error) {
    if (!hasCode(error, "CORRUPT_DATA")) throw error;
    return skipped(error, { tag: Tag.publicKey, body: parseBundle(item.verified)[0].body });
  }
}

async function refuse(...parts: ByteReader[]): Promise<never> {
  for (const part of parts) await part.drain();

  throw new KeywardError(
    "UNEXPECTED_DATA",
    "this is a message or a signature, not a key",
    "see what it holds with: keyward inspect FILE",
  );
}
