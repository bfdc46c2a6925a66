import type { Key, Subkey } from "../../proto/keys.js";
import type { Part, Recipient } from "../../proto/outcomes.js";
import { counted, isoDate } from "../../proto/text.js";
import type { Gpg } from "./gpg.js";
import { AEAD_IDS, cipherName, NO_KEY_ID, PUBLIC_KEY_NAMES, TRUST_LETTERS } from "./vocabulary.js";

export type Envelopes = Pick<Part, "recipients" | "passwords" | "cipher" | "mode">;

interface Known {
  key: Key;
  part: Subkey;
}

/** Says who can open a message. pass and vim-gnupg read the wording of these lines. */
export async function reportEnvelopes(
  gpg: Gpg,
  { recipients, passwords, cipher, mode }: Envelopes,
  outcome: "opened" | "failed" | "listed",
): Promise<void> {
  const { args, out } = gpg;
  const known =
    out.hasStatus || !args.has("quiet") ? await lookUp(gpg, recipients) : new Map<string, Known>();
  const keyIds = recipients.map(({ keyId }) => keyId ?? NO_KEY_ID);

  for (const keyId of keyIds) {
    if (args.has("verbose")) out.log(`public key is ${keyId}`);
    out.status("ENC_TO", keyId, known.get(keyId)?.part.algorithmId ?? 0, 0);
  }

  // The agent does not tell which way in it took, so a key is named only if there was no other.
  const [way, ...others] = recipients.filter(({ secret, keyId }) => secret || !keyId);
  const opener = outcome === "opened" && passwords + others.length === 0 && known.get(way?.keyId ?? "");
  if (opener) {
    const { key, part } = opener;
    out.status("DECRYPTION_KEY", part.fingerprint, key.fingerprint, TRUST_LETTERS[key.ownerTrust]);
  }

  for (const keyId of keyIds) gpg.note(...describe(keyId, known.get(keyId)));
  for (const { keyId, secret } of outcome === "failed" ? recipients : []) {
    if (!secret) out.status("NO_SECKEY", keyId ?? NO_KEY_ID);
  }
  if (passwords === 0) return;

  if (cipher)
    gpg.note(`${cipherName(cipher)}.${mode && AEAD_IDS[mode] ? mode.toUpperCase() : "CFB"} encrypted data`);
  gpg.note(`encrypted with ${counted(passwords, "passphrase")}`);
}

async function lookUp(gpg: Gpg, recipients: Recipient[]): Promise<Map<string, Known>> {
  const fingerprints = recipients.flatMap(({ fingerprint }) => fingerprint ?? []);
  const keys = fingerprints.length > 0 ? await gpg.findKeys(fingerprints) : [];
  const byFingerprint = new Map(keys.map((key) => [key.fingerprint, key]));

  return new Map(
    recipients.flatMap(({ keyId, fingerprint }) => {
      const key = byFingerprint.get(fingerprint ?? "");
      const part = key && [key, ...key.subkeys].find((one) => one.keyId === keyId);
      return key && part ? [[part.keyId, { key, part }]] : [];
    }),
  );
}

function describe(keyId: string, known: Known | undefined): string[] {
  if (!known) return [`encrypted with key ID ${keyId}`];

  const { bits, algorithmId, created } = known.part;
  return [
    `encrypted with ${bits}-bit ${PUBLIC_KEY_NAMES[algorithmId] ?? "?"} key, ID ${keyId}, created ${isoDate(created)}`,
    `      "${known.key.userIds[0]?.text ?? "[?]"}"`,
  ];
}
