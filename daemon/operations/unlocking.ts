import type { KeyObject } from "node:crypto";
import { KeywardError } from "../../proto/errors.js";
import { keyLabel } from "../../proto/text.js";
import type { SecretName } from "../actors/vault.js";
import { EMPTY } from "../pgp/bytes/octets.js";
import { allKeys } from "../pgp/certificates/view.js";
import { checkS2k } from "../pgp/packets/s2k.js";
import { encryptionOf } from "../pgp/packets/secret-key.js";
import type { SecretRequest } from "./asking.js";
import type { Context } from "./context.js";
import type { Found } from "./finding.js";
import { audit, permit } from "./permitting.js";
import { type Lock, laneFor, obtain, openAfresh } from "./secrets.js";

/** The secrets of one certificate that one passphrase opened, by fingerprint. */
type Unlocked = Map<string, KeyObject>;

export interface UnlockRequest extends Found {
  /** Of the key or subkey that is wanted. */
  fingerprint: string;
  purpose: SecretRequest["purpose"];
  passphrase: Uint8Array | undefined;
}

function isProtected({ entry, fingerprint }: Pick<UnlockRequest, "entry" | "fingerprint">): boolean {
  return entry.secrets.get(fingerprint) === "protected";
}

function lockOf({ agent, keyring }: Context, request: UnlockRequest): Lock<Unlocked> {
  const { view, fingerprint, purpose, passphrase } = request;

  async function open(candidate: Uint8Array, signal: AbortSignal): Promise<Unlocked | undefined> {
    const { secrets } = keyring.secretKeys(view.name.fingerprint);
    const wanted = secrets.find(
      ({ key, protection }) => key.fingerprint === fingerprint && protection !== "stub",
    );
    if (!wanted)
      throw new KeywardError(
        "NO_SECRET_KEY",
        `the secret of key ${keyLabel(view.name)} is gone`,
        "import it again",
      );

    const others = secrets.filter(
      (other) =>
        other !== wanted &&
        other.protection !== "stub" &&
        (other.protection === "none") === (wanted.protection === "none"),
    );
    const s2ks = [wanted, ...others].flatMap((secret) => encryptionOf(secret)?.s2k ?? []);
    const isQuick = s2ks.length === 0 && [wanted, ...others].every(({ key }) => !("p" in key.material));
    if (s2ks[0]) checkS2k(s2ks[0]);

    const input = { wanted, others, passphrase: candidate };
    return agent.workers.run(isQuick ? "here" : laneFor(s2ks), { name: "unlock", input, host: {}, signal });
  }
  return { key: view.name, purpose, given: isProtected(request) ? passphrase : EMPTY, open };
}

/** A certificate is cached as one. A subkey that has a passphrase of its own is cached beside it. */
function namesOf(request: Pick<UnlockRequest, "entry" | "view" | "fingerprint">): [SecretName, SecretName] {
  const { name } = request.view;
  const label = isProtected(request) ? name : "unprotected";
  const id = isProtected(request) ? name.fingerprint : `${name.fingerprint}/unprotected`;

  return [
    { id, label },
    { id: `${id}/${request.fingerprint}`, label },
  ];
}

/** Whether a key can be used without asking anybody. */
export function isReady(
  { agent }: Context,
  request: Pick<UnlockRequest, "entry" | "view" | "fingerprint">,
): boolean {
  return (
    !isProtected(request) ||
    namesOf(request).some(({ id }) => agent.vault.peek<Unlocked>(id)?.has(request.fingerprint))
  );
}

/** The one way to a secret key. The caller's grant is checked first, and the use is audited. */
export async function unlock(context: Context, request: UnlockRequest): Promise<KeyObject> {
  await permit(context, request.view.name, request.purpose);

  const [whole, apart] = namesOf(request);
  const lock = lockOf(context, request);
  const from = async (name: SecretName): Promise<KeyObject | undefined> =>
    (await obtain(context, name, lock)).get(request.fingerprint);

  const first = context.agent.vault.peek(apart.id) ? undefined : await from(whole);
  const secret = first ?? ((await from(apart)) as KeyObject);

  audit(context, { operation: request.purpose, key: request.view.name });
  return secret;
}

/** For a use that a stranger can bring about. Nobody is asked, and the key stays cached no longer for it. */
export async function useIfReady(context: Context, request: UnlockRequest): Promise<KeyObject> {
  const { name } = request.view;
  if (!isProtected(request)) return unlock(context, request);
  await permit(context, name, request.purpose);

  const [secret] = namesOf(request).flatMap(
    ({ id }) => context.agent.vault.peek<Unlocked>(id)?.get(request.fingerprint) ?? [],
  );
  if (!secret)
    throw new KeywardError(
      "PASSPHRASE_REQUIRED",
      `key ${keyLabel(name)} is locked`,
      `run: keyward unlock ${name.keyId}`,
    );

  audit(context, { operation: request.purpose, key: name });
  return secret;
}

/**
 * Unlocks a certificate's secrets: those under the same passphrase as the part that is `named`, or else as the first.
 * A passphrase that is given is checked even if they are cached.
 */
export async function unlockWhole(
  context: Context,
  found: Found,
  passphrase: Uint8Array | undefined,
  named?: string,
): Promise<void> {
  const { vault } = context.agent;
  const held = [...found.entry.secrets].filter(([, state]) => state !== "stub");
  const locked = held.filter(([, state]) => state === "protected");
  const [fingerprint = ""] = locked.find(([part]) => part === named) ?? locked[0] ?? held[0] ?? [];
  const request: UnlockRequest = { ...found, fingerprint, purpose: "unlock", passphrase };

  if (!passphrase) return void (await unlock(context, request));

  const [whole, apart] = namesOf(request);
  const isApart = vault.peek<Unlocked>(whole.id)?.has(fingerprint) === false;

  // Nothing is awaited before this, so that a `lock` that was sent after the call always comes after it.
  await vault.putWhenOpened(isApart ? apart : whole, async () => {
    await permit(context, found.view.name, "unlock");
    return openAfresh(context, lockOf(context, request));
  });
  audit(context, { operation: "unlock", key: found.view.name });
}

/** Has the caller prove every passphrase that a certificate's secrets are under, and gives them, the primary key's first. */
export async function provePassphrases(
  context: Context,
  request: Omit<UnlockRequest, "fingerprint">,
): Promise<Uint8Array[]> {
  const fingerprints = allKeys(request.view).map(({ key }) => key.fingerprint);
  const unproved = new Set(fingerprints.filter((fingerprint) => isProtected({ ...request, fingerprint })));
  const passphrases: Uint8Array[] = [];
  await permit(context, request.view.name, request.purpose);

  for (const fingerprint of unproved) {
    const lock = lockOf(context, { ...request, fingerprint });
    const open = async (passphrase: Uint8Array, signal: AbortSignal): Promise<Uint8Array | undefined> => {
      const opened = await lock.open(passphrase, signal);

      for (const proved of opened?.keys() ?? []) unproved.delete(proved);
      return opened && passphrase;
    };
    passphrases.push(await openAfresh(context, { ...lock, open }));
  }

  audit(context, { operation: request.purpose, key: request.view.name });
  return passphrases;
}

/**
 * Unlocks a key now, so that a call fails before its work and not after, and gives the way to fetch it later.
 * If `lock` comes in between, the key has to be unlocked again.
 */
export async function borrow(context: Context, request: UnlockRequest): Promise<() => Promise<KeyObject>> {
  const { vault } = context.agent;
  const loan = vault.lend(request.view.name.fingerprint, await unlock(context, request));

  context.defer(() => vault.endLoan(loan));
  return async () => loan.open() ?? unlock(context, request);
}
