import { KeywardError } from "../../proto/errors.js";
import type { Usage } from "../../proto/keys.js";
import type { RawKey, RawPart } from "../../proto/methods/raw.js";
import { keyLabel } from "../../proto/text.js";
import { type Entry, hasSecret } from "../keyring/ring.js";
import { allKeys, type KeyView, viewAt } from "../pgp/certificates/view.js";
import { keygripOf } from "../pgp/crypto/keygrip.js";
import { sshLineOf } from "../pgp/crypto/ssh-keys.js";
import { algorithmName } from "../pgp/packets/public-key.js";
import { mayUseKey } from "../session/principal.js";
import { EVERY } from "../store/certificates.js";
import type { Chosen } from "./choosing.js";
import type { Context } from "./context.js";
import { type Found, findOne, noSecretKey, partNamedBy } from "./finding.js";
import { isReady } from "./unlocking.js";

// Which key or subkey an operation with no OpenPGP packet round it is to use.

export function describePart({ view, key }: Chosen): RawPart {
  return {
    fingerprint: view.name.fingerprint,
    subkey: key.fingerprint,
    scheme: key.material.kind as RawPart["scheme"],
  };
}

/** The parts that a spec may mean and that are flagged for a use, whatever their state, the newest first. */
export function partsFor(context: Context, found: Found, text: string, usage: Usage): KeyView[] {
  const spec = context.spec(text);
  const named = partNamedBy(spec, found)?.part;
  const isExact = named && (named !== found.view.primary || (spec.kind === "id" && spec.exact));

  return (isExact ? [named] : allKeys(found.view).reverse())
    .filter((part) => part.usage.includes(usage))
    .sort((left, right) => right.key.created - left.key.created);
}

export function unfitFor({ view }: Found, usage: Usage): KeywardError {
  return new KeywardError(
    "KEY_UNUSABLE",
    `key ${keyLabel(view.name)} has no such part that may ${usage}`,
    "see its subkeys with: keyward key list SPEC",
  );
}

/** As with messages, an expired or revoked key still decrypts. A current one goes first, as it does to encrypt. */
export function chooseDecrypter(context: Context, spec: string): Chosen {
  const found = findOne(context, spec, { secret: true });
  const parts = partsFor(context, found, spec, "encrypt");
  if (parts.length === 0) throw unfitFor(found, "encrypt");

  const held = parts.filter(({ key }) => hasSecret(found.entry, key.fingerprint));
  const part = held.find(({ expired, revocation }) => !expired && !revocation) ?? held[0];
  if (!part) throw noSecretKey(found);
  return { ...found, key: part.key };
}

export function entriesWithSecrets({ keyring }: Pick<Context, "keyring">): Entry[] {
  return keyring.find({ secret: true }, 0, EVERY);
}

export async function listSecretParts(context: Context, keygrips: string[] | undefined): Promise<RawKey[]> {
  const listed: RawKey[] = [];

  for (const entry of entriesWithSecrets(context)) {
    const { primary, subkeys } = entry.certificate;
    if (!mayUseKey(context.principal, primary.key.fingerprint)) continue;

    let found: Found | undefined;
    for (const [index, { key }] of [primary, ...subkeys].entries()) {
      if (!hasSecret(entry, key.fingerprint) || key.material.kind === "unknown") continue;

      const keygrip = await keygripOf(key);
      if (keygrips && !(keygrip && keygrips.includes(keygrip))) continue;

      found ??= { entry, view: viewAt(entry.certificate, context.moment()) };
      listed.push(describeSecretPart(context, found, allKeys(found.view)[index] as KeyView, keygrip));
    }
  }
  return listed;
}

function describeSecretPart(
  context: Context,
  found: Found,
  part: KeyView,
  keygrip: string | undefined,
): RawKey {
  const { key, usage, expired, revocation } = part;
  const { fingerprint } = key;

  return {
    ...describePart({ ...found, key }),
    userId: found.view.name.userId,
    algorithm: algorithmName(key),
    usage,
    current: !expired && !revocation && !found.entry.disabled,
    protected: found.entry.secrets.get(fingerprint) === "protected",
    locked: !isReady(context, { ...found, fingerprint }),
    keygrip: keygrip ?? null,
    ssh: (usage.includes("authenticate") ? sshLineOf(key) : undefined) ?? null,
  };
}
