import { createHash } from "node:crypto";
import type { SecretName } from "../actors/vault.js";
import { openWithPassword } from "../pgp/crypto/password-envelopes.js";
import type { Envelopes } from "../pgp/messages/encrypted-data.js";
import { passesQuickCheck } from "../pgp/messages/seipd1.js";
import { checkS2k } from "../pgp/packets/s2k.js";
import type { SessionKey } from "../pgp/packets/session-keys.js";
import { vaultScope } from "../session/principal.js";
import type { Context } from "./context.js";
import { type Lock, laneFor, obtain, openAfresh } from "./secrets.js";

/**
 * What is cached is not the password but the session key that it opened, under a name that only this message
 * has. So a cached password is never tried on a message that somebody else supplies.
 */
function nameOf({ principal }: Context, { passwords, form }: Envelopes): SecretName {
  const hash = createHash("sha256").update(`${form.mode} ${form.stated?.id}`).update(form.start);

  for (const { s2k, iv, encrypted } of passwords) hash.update(s2k.salt).update(iv).update(encrypted);
  return { id: `${vaultScope(principal)}password/${hash.digest("hex")}`, label: "password" };
}

export function hasCachedPassword(context: Context, envelopes: Envelopes): boolean {
  return context.agent.vault.peek(nameOf(context, envelopes).id) !== undefined;
}

/** Opens a message by a password: the one given, which is always checked, else the cached one, else by asking. */
export async function openByPassword(
  context: Context,
  envelopes: Envelopes,
  given: Uint8Array | undefined,
): Promise<SessionKey> {
  const { agent } = context;
  const { passwords, form } = envelopes;
  for (const { s2k } of passwords) checkS2k(s2k);

  async function open(passphrase: Uint8Array, signal: AbortSignal): Promise<SessionKey | undefined> {
    for (const envelope of passwords) {
      const input = { s2k: envelope.s2k, passphrase, size: envelope.cipher.keySize };
      const derived = await agent.workers.run(laneFor([envelope.s2k]), {
        name: "derive",
        input,
        host: {},
        signal,
      });
      const key = await openWithPassword(envelope, derived, form.stated);

      if (key && (form.protection === "chunks" || (await passesQuickCheck(key, form.start)))) return key;
    }
    return undefined;
  }

  const lock: Lock<SessionKey> = { key: null, purpose: "decrypt", given, open };
  const name = nameOf(context, envelopes);
  return given
    ? agent.vault.putWhenOpened(name, () => openAfresh(context, lock))
    : obtain(context, name, lock);
}
