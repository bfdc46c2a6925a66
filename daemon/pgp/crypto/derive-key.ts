import { createHash, hkdfSync } from "node:crypto";
import { KiB } from "../../../proto/limits.js";
import { concat } from "../bytes/octets.js";
import { checkS2k, type S2k } from "../packets/s2k.js";
import { loadPart } from "./openpgp-parts.js";

/** Turns a passphrase into a key (RFC 9580 section 3.7.1). Slow by design: keep it off the main thread. */
export async function deriveKey(s2k: S2k, passphrase: Uint8Array, size: number): Promise<Uint8Array> {
  checkS2k(s2k);

  if (s2k.kind === "argon2") {
    const argon2id = await (await loadPart("argon2id")).default();
    const { salt, passes, lanes, memoryExponent } = s2k;

    return argon2id({
      password: passphrase,
      salt,
      tagLength: size,
      memorySize: 2 ** memoryExponent,
      parallelism: lanes,
      passes,
    });
  }

  const unit = concat(s2k.salt, passphrase);
  const repeated = Buffer.alloc(
    unit.length * Math.ceil((64 * KiB) / (unit.length || 1)),
    unit.length ? unit : 0,
  );
  const digests: Uint8Array[] = [];

  while (digests.length * s2k.hash.size < size) {
    const hash = createHash(s2k.hash.name).update(new Uint8Array(digests.length));

    for (let left = Math.max(s2k.count, unit.length); left > 0; left -= repeated.length) {
      hash.update(repeated.subarray(0, left));
    }
    digests.push(hash.digest());
  }

  unit.fill(0);
  repeated.fill(0);
  return concat(...digests).subarray(0, size);
}

export function hkdf(
  hash: string,
  key: Uint8Array,
  salt: Uint8Array,
  info: Uint8Array,
  size: number,
): Uint8Array {
  return new Uint8Array(hkdfSync(hash, key, salt, info, size));
}
