import { setImmediate } from "node:timers/promises";
import { errorToWire, hasCode, invalid, KeywardError } from "../../proto/errors.js";
import { checkLimit, LIMITS } from "../../proto/limits.js";
import type { CheckedParams } from "../../proto/methods.js";
import type { Recipient } from "../../proto/outcomes.js";
import { keyLabel } from "../../proto/text.js";
import { hasSecret } from "../keyring/ring.js";
import { CIPHERS, cipherById } from "../pgp/algorithms.js";
import { fromHex } from "../pgp/bytes/octets.js";
import { allKeys } from "../pgp/certificates/view.js";
import { mayOpen, openWithKey } from "../pgp/crypto/key-envelopes.js";
import type { Opened } from "../pgp/messages/decode-host.js";
import type { Envelopes } from "../pgp/messages/encrypted-data.js";
import type { PublicKey } from "../pgp/packets/public-key.js";
import type { KeyEnvelope, SessionKey } from "../pgp/packets/session-keys.js";
import { mayUseKey } from "../session/principal.js";
import { canAsk } from "./asking.js";
import type { Context } from "./context.js";
import { type Found, find, findNamed } from "./finding.js";
import { askForKey } from "./importing.js";
import { hasCachedPassword, openByPassword } from "./passwords.js";
import { demand, denied, keyDenied } from "./permitting.js";
import { isReady, unlock } from "./unlocking.js";

type Credentials = Pick<CheckedParams<"decode">, "passphrase" | "password" | "sessionKey">;

/** One of our secret keys, and the envelopes that may be for it. */
interface Candidate extends Found {
  key: PublicKey;
  fingerprint: string;
  envelopes: KeyEnvelope[];
  isNamed: boolean;
}

const MOST_LISTED = 10;

export function describeRecipients(context: Context, { keys }: Envelopes): Recipient[] {
  return keys.map(({ recipient }) => {
    const matches = findNamed(context, recipient);
    const own = matches.find(({ entry, part }) => hasSecret(entry, part.key.fingerprint));
    const name = (own ?? matches[0])?.view.name;

    return {
      keyId: recipient.keyId ?? null,
      fingerprint: name?.fingerprint ?? null,
      userId: name?.userId ?? null,
      secret: own !== undefined,
    };
  });
}

/** Keys that the message names come before those that a hidden recipient might be. */
function findCandidates(context: Context, { keys }: Envelopes, recipients: Recipient[]): Candidate[] {
  const ours = new Set(
    recipients.flatMap(({ secret, fingerprint }) => (secret && fingerprint ? [fingerprint] : [])),
  );
  const certificates = recipients.some(({ keyId }) => !keyId)
    ? find(context, { secret: true }, { limit: LIMITS.trials.value })
    : [...ours].flatMap((fingerprint) => find(context, { fingerprint }));

  const candidates = certificates.flatMap(({ entry, view }) =>
    allKeys(view).flatMap(({ key, usage }) => {
      const envelopes = keys.filter(
        (envelope) => mayOpen(envelope, key) && (envelope.recipient.keyId || usage.includes("encrypt")),
      );
      const isNamed = envelopes.some(({ recipient }) => recipient.keyId);
      const { fingerprint } = key;

      return envelopes.length > 0 && hasSecret(entry, fingerprint)
        ? [{ entry, view, key, fingerprint, envelopes, isNamed }]
        : [];
    }),
  );

  checkLimit("trials", candidates.flatMap(({ envelopes }) => envelopes).length);
  return candidates.sort((left, right) => Number(right.isNamed) - Number(left.isNamed));
}

/** Finds a message's session key, troubling the user as little as it can. */
export async function openEnvelopes(
  context: Context,
  envelopes: Envelopes,
  credentials: Credentials,
): Promise<Opened> {
  demand(context, "decrypt");

  let recipients = describeRecipients(context, envelopes);
  context.call.emit({ type: "recipients", recipients, passwords: envelopes.passwords.length });
  if (credentials.sessionKey)
    return { key: parseSessionKey(credentials.sessionKey, envelopes), recipients, failure: undefined };

  const keyIds = recipients.flatMap(({ keyId }) => keyId ?? []);
  const isHopeless =
    envelopes.passwords.length === 0 && !recipients.some(({ secret, keyId }) => secret || !keyId);
  if (isHopeless && (await askForKey(context, keyIds, true)))
    recipients = describeRecipients(context, envelopes);

  // A key that is not granted is not so much as tried, since even that would say whether it was the one.
  const ours = findCandidates(context, envelopes, recipients);
  const candidates = ours.filter(({ view }) => mayUseKey(context.principal, view.name.fingerprint));
  if (envelopes.passwords.length === 0 && candidates.length === 0) {
    if (ours[0]?.isNamed) throw keyDenied(ours[0].view.name, "decrypt");
    throw ours[0]
      ? denied("this app may use no key that could open the message", "decrypt")
      : noSecretKey(recipients);
  }

  const { key = decoy(context, envelopes), failure } = await search(context, envelopes, candidates, {
    ...credentials,
    recipients,
  });
  return { key, recipients, failure: failure && errorToWire(failure) };
}

/**
 * Tries each way in, cheapest first. A sender must not learn whether an envelope was well formed. So the search
 * ends at an envelope that names one of our keys, opened or not; and once a hidden one has been tried, every
 * way of failing, here or later at the integrity check, gives one error.
 */
async function search(
  context: Context,
  envelopes: Envelopes,
  candidates: Candidate[],
  { passphrase, password, recipients }: Credentials & { recipients: Recipient[] },
): Promise<{ key?: SessionKey | undefined; failure: KeywardError | undefined }> {
  const hasPassword = envelopes.passwords.length > 0;
  const ready = candidates.filter((candidate) => isReady(context, candidate));
  const locked = candidates.filter((candidate) => !ready.includes(candidate));
  let failure: KeywardError | undefined;

  const byKeys = (group: Candidate[]) => async () => {
    const key = await tryKeys(context, group, envelopes, passphrase);
    if (group.some(({ isNamed }) => isNamed)) return { key };

    const isOutOfReach = (hasPassword || locked.length > 0) && !passphrase && !password && !canAsk(context);
    failure ??= isOutOfReach ? stillLocked() : noSecretKey(recipients);
    return key && { key };
  };
  const byPassword = (given: Uint8Array | undefined) => async () => ({
    key: await openByPassword(context, envelopes, given),
  });

  const ways = [
    hasPassword && password && byPassword(password),
    ready.length > 0 && byKeys(ready),
    hasPassword && !password && hasCachedPassword(context, envelopes) && byPassword(undefined),
    ...locked.map((candidate) => byKeys([candidate])),
    hasPassword && !password && byPassword(passphrase),
  ];

  let refusal: KeywardError | undefined;
  for (const way of ways) {
    try {
      const outcome = way && (await way());
      if (outcome) return { key: outcome.key, failure };
    } catch (error) {
      if (!hasCode(error, "BAD_PASSPHRASE", "PASSPHRASE_REQUIRED")) throw error;
      refusal ??= error;
    }
  }
  if (refusal && !failure) throw refusal;
  return { failure };
}

function stillLocked(): KeywardError {
  return new KeywardError(
    "PASSPHRASE_REQUIRED",
    "no unlocked key opens the message, which has a hidden recipient, or else it is damaged",
    "give a passphrase or password, or first run: keyward unlock SPEC",
  );
}

/** Tries every envelope even after one has opened, so that the time taken says nothing of which did. */
async function tryKeys(
  context: Context,
  group: Candidate[],
  { form }: Envelopes,
  passphrase: Uint8Array | undefined,
): Promise<SessionKey | undefined> {
  const opened: (SessionKey | undefined)[] = [];

  for (const candidate of group) {
    const secret = await unlock(context, { purpose: "decrypt", passphrase, ...candidate });

    for (const envelope of candidate.envelopes) {
      if (opened.length > 0) await setImmediate();
      context.call.signal.throwIfAborted();
      opened.push(openWithKey(envelope, candidate.key, secret, form.stated));
    }
  }
  return opened.find(Boolean);
}

/** Implicit rejection: decryption goes on with a random key, and fails where tampered data would. */
function decoy({ agent }: Context, { form }: Envelopes): SessionKey {
  const cipher = form.stated ?? CIPHERS.aes256;
  return { cipher, key: agent.random.bytes(cipher.keySize) };
}

function parseSessionKey(text: string, { form }: Envelopes): SessionKey {
  const [id, hex = ""] = text.split(":");
  const cipher = form.stated ?? cipherById(Number(id));
  if (hex.length === 2 * cipher.keySize) return { cipher, key: fromHex(hex) };

  throw invalid(
    `a session key for ${cipher.name} has ${2 * cipher.keySize} hex digits`,
    "check that it was copied whole",
  );
}

function noSecretKey(recipients: Recipient[]): KeywardError {
  const labels = recipients.map(({ keyId, userId }) =>
    keyId ? keyLabel({ keyId, userId }) : "a hidden recipient",
  );
  const lines = [...new Set(labels)].slice(0, MOST_LISTED).map((label) => `it is encrypted to ${label}`);
  const caveat = recipients.some(({ keyId }) => !keyId) ? ["if that is you, the message is damaged"] : [];

  return new KeywardError(
    "NO_SECRET_KEY",
    "no secret key can open the input",
    ...lines,
    ...caveat,
    "import that secret key with: keyward key import FILE",
  );
}
