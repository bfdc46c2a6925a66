import type { Key, Subkey, Validity } from "../../proto/keys.js";
import { type KeyView, type Moment, viewAt } from "../pgp/certificates/view.js";
import { algorithmName, keyBits } from "../pgp/packets/public-key.js";
import { type Entry, hasAnySecret, hasSecret } from "./ring.js";

const FULL_AMOUNT = 120;

/** A key that was made here is its owner's own. Nothing is known of whose any other is. */
export function validityOf(entry: Entry): Validity {
  return entry.ownerTrust === "ultimate" ? "ultimate" : "unknown";
}

function describeSubkey(entry: Entry, { key, usage, expires, expired, revocation }: KeyView): Subkey {
  return {
    fingerprint: key.fingerprint,
    keyId: key.keyId,
    version: key.version,
    algorithm: algorithmName(key),
    bits: keyBits(key),
    usage,
    created: key.created,
    expires: expires ?? null,
    expired,
    revoked: revocation !== undefined,
    secret: hasSecret(entry, key.fingerprint),
    stub: entry.secrets.get(key.fingerprint) === "stub",
  };
}

/** An entry as clients see it. */
export function describeKey(entry: Entry, moment: Moment): Key {
  const { primary, subkeys, userIds } = viewAt(entry.certificate, moment);
  const isLive = !primary.expired && !primary.revocation;

  return {
    ...describeSubkey(entry, primary),
    secret: hasAnySecret(entry),
    protected: [...entry.secrets.values()].includes("protected"),
    ownerTrust: entry.ownerTrust,
    userIds: userIds.map(({ text, revoked }, index) => {
      const validity = isLive && !revoked ? validityOf(entry) : "unknown";
      return {
        text,
        primary: index === 0,
        revoked,
        validity,
        amount: validity === "unknown" ? 0 : FULL_AMOUNT,
      };
    }),
    subkeys: subkeys.map((subkey) => describeSubkey(entry, subkey)),
  };
}
