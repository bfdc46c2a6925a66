import { isUtf8 } from "node:buffer";
import { invalid } from "../../proto/errors.js";
import type { LaneName } from "../actors/workers.js";
import { EMPTY } from "../pgp/bytes/octets.js";
import { encryptionOf } from "../pgp/packets/secret-key.js";
import type { Context } from "./context.js";
import { checkEditable } from "./editing.js";
import type { Found } from "./finding.js";
import { laneFor } from "./secrets.js";

export function checkNewPassphrase(passphrase: Uint8Array): void {
  if (!isUtf8(passphrase))
    throw invalid("a new passphrase must be UTF-8 text", "save the passphrase file as UTF-8");
}

export function protectionLane(version: number, passphrase: Uint8Array): LaneName {
  return version === 6 && passphrase.length > 0 ? "argon2" : "compute";
}

/**
 * Puts all of a key's secrets under a new passphrase, or none of them. `old` holds the passphrases that the
 * caller has just proved. `before` runs once the work is done, and before the key file changes.
 */
export function reprotect(
  context: Context,
  found: Found,
  old: Uint8Array[],
  passphrase: Uint8Array,
  before?: () => Promise<void>,
): Promise<void> {
  const { agent, keyring, call } = context;
  const { fingerprint, version } = found.view.primary.key;
  checkEditable(found);

  return keyring.change(async (changes) => {
    const secrets = keyring.secretKeys(fingerprint).secrets.filter(({ protection }) => protection !== "stub");
    const isCostly = laneFor(secrets.flatMap((secret) => encryptionOf(secret)?.s2k ?? [])) === "argon2";
    const task = { input: { secrets, old: [...old, EMPTY], passphrase }, host: {}, signal: call.signal };
    const packets = await agent.workers.run(isCostly ? "argon2" : protectionLane(version, passphrase), {
      name: "reprotect",
      ...task,
    });

    await before?.();
    await changes.rewrite(fingerprint, { secrets: packets });
    agent.vault.lock(fingerprint);
  });
}
