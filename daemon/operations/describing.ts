import type { Key, Subkey } from "../../proto/keys.js";
import { type Entry, hasAnySecret, hasSecret } from "../keyring/ring.js";
import { Compression, findCipher, findHash } from "../pgp/algorithms.js";
import { type KeyView, type Moment, viewAt } from "../pgp/certificates/view.js";
import { algorithmName, keyBits } from "../pgp/packets/public-key.js";
import type { Context } from "./context.js";

function describeSubkey(entry: Entry, { key, usage, expires, expired, revocation }: KeyView): Subkey {
  return {
    fingerprint: key.fingerprint,
    keyId: key.keyId,
    version: key.version,
    algorithm: algorithmName(key),
    algorithmId: key.algorithm,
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

function namesOf(ids: Uint8Array, nameOf: (id: number) => string | undefined): string[] {
  return [...ids].map((id) => nameOf(id) ?? String(id));
}

/** An entry as clients see it. */
export function describeKey({ keyring }: Context, entry: Entry, moment: Moment): Key {
  const { primary, subkeys, userIds, photos, preferences, revokers, additionalRecipients } = viewAt(
    entry.certificate,
    moment,
  );
  const dates = new Map(
    entry.certificate.userIds.map(({ text, bindings }) => [text, bindings.at(-1)?.created]),
  );

  return {
    ...describeSubkey(entry, primary),
    secret: hasAnySecret(entry),
    protected: [...entry.secrets.values()].includes("protected"),
    disabled: entry.disabled,
    ownerTrust: entry.ownerTrust,
    userIds: userIds.map(({ text, revoked }, index) => {
      const { validity, amount } = keyring.validities.ofUserId(entry, moment, text);
      return { text, primary: index === 0, signed: dates.get(text) ?? null, revoked, validity, amount };
    }),
    subkeys: subkeys.map((subkey) => describeSubkey(entry, subkey)),
    photos,
    revokers,
    additionalRecipients,
    preferences: {
      ciphers: namesOf(preferences.ciphers, (id) => findCipher(id)?.name),
      hashes: namesOf(preferences.hashes, (id) => findHash(id)?.name),
      compression: namesOf(preferences.compression, (id) => Object.keys(Compression)[id]),
      seipd2: preferences.seipd2,
    },
  };
}
