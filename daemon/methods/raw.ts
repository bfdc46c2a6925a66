import type { KeyObject } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { invalid, KeywardError } from "../../proto/errors.js";
import type { rawMethods } from "../../proto/methods/raw.js";
import type { CheckedParams, Result } from "../../proto/methods.js";
import { keyLabel } from "../../proto/text.js";
import { type Chosen, choose } from "../operations/choosing.js";
import type { Context } from "../operations/context.js";
import { findOne } from "../operations/finding.js";
import {
  chooseDecrypter,
  describePart,
  listSecretParts,
  partsFor,
  unfitFor,
} from "../operations/raw-keys.js";
import { Turns } from "../operations/turns.js";
import { borrow, type UnlockRequest } from "../operations/unlocking.js";
import { HASHES } from "../pgp/algorithms.js";
import type { KeyView } from "../pgp/certificates/view.js";
import { agreeRaw, decryptRaw, encryptionSizes, encryptRaw } from "../pgp/crypto/raw-encryption.js";
import { type Signable, signatureSize, signRaw, verifyRaw } from "../pgp/crypto/raw-signatures.js";
import type { PublicKey } from "../pgp/packets/public-key.js";
import { ALLOW_LEGACY, hashFor, signatureWeakness } from "../pgp/policy.js";
import { vaultScope } from "../session/principal.js";
import type { Handlers } from "./handler.js";

function signableOf(
  params: Pick<CheckedParams<"raw.sign">, "digest" | "data" | "hash">,
  key: PublicKey,
): Signable {
  const { digest, data } = params;
  const hash = params.hash ? HASHES[params.hash] : hashFor(key);
  const bytes = digest ?? data;

  if (!bytes || (digest && data)) throw invalid("give one of `digest` and `data`");
  if (digest && digest.length !== hash.size) {
    throw invalid(
      `a ${hash.name} digest has ${hash.size} bytes, and this has ${digest.length}`,
      "name its hash with `hash`",
    );
  }
  return { hash, bytes, isDigest: digest !== undefined };
}

const turns = new Turns();

/** The arithmetic runs on the main thread, so a client gets one piece of it for each turn of the event loop. */
function nextTurn({ principal, call }: Context): Promise<void> {
  return turns.take(vaultScope(principal), () => setImmediate(), call.signal);
}

/** Any prompt comes before the wait for a turn. A key that is locked during that wait has to be unlocked again. */
async function secretOf(
  context: Context,
  chosen: Chosen,
  purpose: UnlockRequest["purpose"],
  passphrase: Uint8Array | undefined,
): Promise<KeyObject> {
  const secret = await borrow(context, {
    ...chosen,
    fingerprint: chosen.key.fingerprint,
    purpose,
    passphrase,
  });

  await nextTurn(context);
  return secret();
}

/** OpenSSL refuses a number that is out of range, or a point that is off its curve, in words of its own. */
function orFail(work: () => Uint8Array | undefined, failure: () => KeywardError): Uint8Array {
  try {
    const data = work();
    if (data) return data;
  } catch {
    // Reported below.
  }
  throw failure();
}

function notFor({ view }: Chosen, what: string): KeywardError {
  return new KeywardError(
    "CORRUPT_DATA",
    `the ${what} is damaged, or is not one for key ${keyLabel(view.name)}`,
    "name the subkey that it was made for, as FINGERPRINT!",
  );
}

function statusOf({ revocation, expired }: KeyView, isWeak: boolean): Result<"raw.verify">["status"] {
  if (revocation) return "revoked";
  if (expired) return "expired";
  return isWeak ? "weak" : "good";
}

export const rawHandlers: Handlers<keyof typeof rawMethods> = {
  "raw.keys": async ({ keygrips }, context) => ({ keys: await listSecretParts(context, keygrips) }),

  "raw.sizes"({ key }, context) {
    const found = findOne(context, key);
    const [signer, recipient] = (["sign", "encrypt"] as const).map((usage) =>
      partsFor(context, found, key, usage).find(({ expired, revocation }) => !expired && !revocation),
    );

    return {
      signature: signer ? signatureSize(signer.key) : null,
      ...(recipient ? encryptionSizes(recipient.key) : { plaintext: null, ciphertext: null }),
    };
  },

  async "raw.sign"(params, context) {
    const { usage, legacy = false, passphrase } = params;
    const chosen = choose(context, params.key, { usage, legacy });
    const signable = signableOf(params, chosen.key);

    const weakness = signatureWeakness(signable.hash, chosen.key, chosen.key);
    if (weakness && !legacy)
      throw new KeywardError("LEGACY_REQUIRED", `the signature would be weak: ${weakness}`, ALLOW_LEGACY);

    const secret = await secretOf(context, chosen, usage, passphrase);
    return { ...describePart(chosen), signature: await signRaw(chosen.key, secret, signable) };
  },

  async "raw.verify"(params, context) {
    const { usage, legacy, signature } = params;
    const found = findOne(context, params.key);
    const parts = partsFor(context, found, params.key, usage);
    if (!parts[0]) throw unfitFor(found, usage);

    // Parts differ in their default hash, so a digest that does not fit the newest may yet fit another.
    const fitting = parts.filter(({ key }) => params.hash || hashFor(key).size === params.digest?.length);
    for (const part of fitting.length > 0 ? fitting : parts) {
      const { key } = part;
      const signable = signableOf(params, key);

      await nextTurn(context);
      if (!(await verifyRaw(key, signable, signature))) continue;

      const isWeak = !legacy && signatureWeakness(signable.hash, key, found.view.primary.key) !== undefined;
      return { ...describePart({ ...found, key }), status: statusOf(part, isWeak) };
    }
    throw new KeywardError(
      "BAD_SIGNATURE",
      `the signature is not one by key ${keyLabel(found.view.name)} over that input`,
      "check the key and the hash; if they are right, do not trust the input",
    );
  },

  async "raw.encrypt"({ key, data, legacy = false }, context) {
    const chosen = choose(context, key, { usage: "encrypt", legacy });
    const label = `key ${keyLabel(chosen.view.name)}`;
    const { plaintext } = encryptionSizes(chosen.key);
    if (data.length > plaintext)
      throw new KeywardError(
        "LIMIT_EXCEEDED",
        `${label} takes at most ${plaintext} bytes`,
        "for more, use encode",
      );

    await nextTurn(context);
    const ciphertext = orFail(
      () => encryptRaw(chosen.key, data, (length) => context.agent.random.bytes(length)),
      () =>
        new KeywardError(
          "KEY_UNUSABLE",
          `nothing can be encrypted to ${label}`,
          "ask its owner for a current key",
        ),
    );
    return { ...describePart(chosen), data: ciphertext };
  },

  async "raw.decrypt"({ key, data, passphrase }, context) {
    const chosen = chooseDecrypter(context, key);
    const secret = await secretOf(context, chosen, "decrypt", passphrase);

    const value = orFail(
      () => decryptRaw(chosen.key, secret, data),
      () => notFor(chosen, "ciphertext"),
    );
    return { ...describePart(chosen), data: value };
  },

  async "raw.agree"({ key, point, passphrase }, context) {
    const chosen = chooseDecrypter(context, key);
    const { material } = chosen.key;
    if (!("curve" in material))
      throw new KeywardError(
        "KEY_UNUSABLE",
        `key ${keyLabel(chosen.view.name)} is not on a curve`,
        "use raw.decrypt",
      );

    const secret = await secretOf(context, chosen, "decrypt", passphrase);
    const shared = orFail(
      () => agreeRaw(material.curve, secret, point),
      () => notFor(chosen, "point"),
    );
    return { ...describePart(chosen), data: shared };
  },
};
