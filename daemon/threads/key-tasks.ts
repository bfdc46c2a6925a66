import type { KeyObject } from "node:crypto";
import { KeywardError } from "../../proto/errors.js";
import { MiB } from "../../proto/limits.js";
import { EMPTY } from "../pgp/bytes/octets.js";
import { ByteReader } from "../pgp/bytes/reader.js";
import type { KeyPair } from "../pgp/certificates/editor.js";
import {
  generateKey,
  generateSubkey,
  type KeyRecipe,
  type SubkeyRecipe,
} from "../pgp/certificates/generate.js";
import { type Incoming, type IncomingCertificate, readKeyring } from "../pgp/certificates/read.js";
import { readKeyInput } from "../pgp/certificates/read-input.js";
import { deriveKey } from "../pgp/crypto/derive-key.js";
import { protectKey } from "../pgp/crypto/protect.js";
import { openFields, unlockKey } from "../pgp/crypto/unlock.js";
import type { Packet } from "../pgp/packets/framing.js";
import type { S2k } from "../pgp/packets/s2k.js";
import type { SecretKey } from "../pgp/packets/secret-key.js";
import { Input, type InputHost, type Source } from "./input.js";

/** A batch is one transaction on the main thread: large enough to spread its fsync, small enough not to be felt. */
const BATCH_COUNT = 64;
const BATCH_SIZE = MiB;

export type KeySource = Source & { unlimited?: boolean | undefined };

/** Reads and checks keys, while the main thread stores the batch before. */
export async function readKeysTask(
  source: KeySource,
  host: InputHost & { takeKeys(batch: Incoming[]): Promise<void> },
  signal: AbortSignal,
): Promise<void> {
  const input = new Input(source, host, signal);
  let storing: Promise<void> | undefined;
  let batch: Incoming[] = [];
  let size = 0;

  try {
    for await (const item of readKeyInput(input, source.unlimited)) {
      size += item.kind === "certificate" ? item.packets.length : 0;
      if (batch.push(item) < BATCH_COUNT && size < BATCH_SIZE) continue;

      await storing;
      storing = host.takeKeys(batch);
      storing.catch(() => {});
      [batch, size] = [[], 0];
    }
    await storing;
    await host.takeKeys(batch);
  } finally {
    await Promise.allSettled([input.close(), storing]);
  }
}

export async function generateTask(
  recipe: KeyRecipe,
): Promise<{ key: IncomingCertificate; revocation: string }> {
  const { secretKey, revocation } = await generateKey(recipe);

  for await (const key of readKeyring(new ByteReader([secretKey]))) {
    if (key.kind === "certificate" && key.notes.length === 0) return { key, revocation };
  }
  throw new Error("a new key does not verify");
}

/**
 * Opens `wanted` and then every other secret that the same passphrase opens. Undefined if `wanted` stays shut.
 * A damaged one among the others is left for its own use to report.
 */
export async function unlockTask(request: {
  wanted: SecretKey;
  others: SecretKey[];
  passphrase: Uint8Array;
}): Promise<Map<string, KeyObject> | undefined> {
  const { wanted, others, passphrase } = request;
  const first = await unlockKey(wanted, passphrase);
  if (!first) return undefined;

  const unlocked = new Map([[wanted.key.fingerprint, first]]);
  for (const other of others) {
    const key = await unlockKey(other, passphrase).catch(() => undefined);
    if (key) unlocked.set(other.key.fingerprint, key);
  }
  return unlocked;
}

export function deriveTask({
  s2k,
  passphrase,
  size,
}: {
  s2k: S2k;
  passphrase: Uint8Array;
  size: number;
}): Promise<Uint8Array> {
  return deriveKey(s2k, passphrase, size);
}

export async function generateSubkeyTask(
  recipe: SubkeyRecipe & { passphrase: Uint8Array },
): Promise<{ packet: Packet; pair: KeyPair }> {
  const subkey = await generateSubkey(recipe);
  const [packet] = await reprotectTask({ secrets: [subkey], old: [EMPTY], passphrase: recipe.passphrase });

  return {
    packet: packet as Packet,
    pair: { key: subkey.key, secret: (await unlockKey(subkey, EMPTY)) as KeyObject },
  };
}

/** Each secret must open, and match its public half, under one of the `old` passphrases. */
export async function reprotectTask({
  secrets,
  old,
  passphrase,
}: {
  secrets: SecretKey[];
  old: Uint8Array[];
  passphrase: Uint8Array;
}): Promise<Packet[]> {
  async function fieldsOf(secret: SecretKey): Promise<Uint8Array> {
    for (const candidate of old) {
      const fields = (await unlockKey(secret, candidate)) && (await openFields(secret, candidate));
      if (fields) return fields;
    }
    throw new KeywardError(
      "BAD_PASSPHRASE",
      "the key changed while its passphrase was being asked",
      "try again",
    );
  }

  const packets: Packet[] = [];
  for (const secret of secrets) {
    const fields = await fieldsOf(secret);

    packets.push(await protectKey(secret, fields, passphrase));
    fields.fill(0);
  }
  return packets;
}
