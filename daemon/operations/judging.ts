import { checkLimit } from "../../proto/limits.js";
import type { Signature } from "../../proto/outcomes.js";
import { isoDate, keyLabel, printable } from "../../proto/text.js";
import { findHash, hashById } from "../pgp/algorithms.js";
import {
  allKeys,
  asOf,
  CLOCK_SKEW,
  type KeyView,
  type Moment,
  signatureExpiry,
  viewAt,
} from "../pgp/certificates/view.js";
import type { Checked } from "../pgp/messages/decode-host.js";
import type { PublicKey } from "../pgp/packets/public-key.js";
import { type SignaturePacket, SignatureType } from "../pgp/packets/signature.js";
import { readIntendedRecipients, readNotations, readPolicies } from "../pgp/packets/subpackets.js";
import { signatureWeakness } from "../pgp/policy.js";
import type { Context } from "./context.js";
import { type Found, findNamed } from "./finding.js";
import { askForKey } from "./importing.js";
import { fetchSigner } from "./keyservers/fetching.js";

type Standing = Pick<Signature, "status" | "reason">;
type Signer = Found & { part: KeyView };

/** A message can name any number of signers, and each fetch can take a long time. */
const MOST_FETCHES = 4;

/** Weighs the signatures of one call, as of one time. */
export class Judge {
  readonly #context: Context;
  readonly #moment: Moment;
  readonly #legacy: boolean;
  /** The issuers that were handed out, by their hint, so that a verdict is on the key that did the check. */
  readonly #issuers = new Map<string, Signer | undefined>();

  #fetches: number;
  #remarksSize = 0;

  constructor(
    context: Context,
    moment: Moment,
    { legacy, fetchSigners }: { legacy: boolean; fetchSigners: boolean },
  ) {
    this.#fetches = fetchSigners ? MOST_FETCHES : 0;
    this.#context = context;
    this.#moment = moment;
    this.#legacy = legacy;
  }

  async findIssuer(signature: SignaturePacket): Promise<PublicKey | undefined> {
    const hint = signature.issuer.fingerprint ?? signature.issuer.keyId;
    if (!hint || !findHash(signature.hash)) return undefined;

    const isFirstMention = !this.#issuers.has(hint);
    let issuer = this.#lookUp(signature);
    if (!issuer && isFirstMention && this.#fetches-- > 0 && (await fetchSigner(this.#context, hint)))
      issuer = this.#lookUp(signature);
    if (!issuer && isFirstMention && (await askForKey(this.#context, [hint], false)))
      issuer = this.#lookUp(signature);

    this.#issuers.set(hint, issuer);
    return issuer?.part.key;
  }

  /** Call straight after `findIssuer`. `checked` is undefined if that gave no key. */
  judge(signature: SignaturePacket | undefined, checked: Checked | undefined): Signature {
    const issuer =
      checked && this.#issuers.get(signature?.issuer.fingerprint ?? signature?.issuer.keyId ?? "");
    const current = signature && issuer && this.#currentState(signature, issuer);
    const standing =
      signature && issuer ? this.#standing(signature, issuer, current, checked) : this.#unchecked(signature);

    // The name that is shown is the one that the validity is of.
    const best = issuer && this.#context.keyring.validities.of(issuer.entry, this.#moment);

    const judged: Signature = {
      status: standing.status,
      reason: standing.reason,
      fingerprint: issuer?.view.name.fingerprint ?? null,
      keyId: issuer?.part.key.keyId ?? signature?.issuer.keyId ?? null,
      signingFingerprint: issuer?.part.key.fingerprint ?? signature?.issuer.fingerprint ?? null,
      userId: best?.userId ?? issuer?.view.name.userId ?? null,
      validity: best && standing.status === "good" ? best.validity : "unknown",
      created: signature?.created ?? null,
      expires: (signature && signatureExpiry(signature)) ?? null,
      keyExpires: current?.expires ?? null,
      version: signature?.version ?? null,
      algorithmId: signature?.algorithm ?? null,
      hash: (signature && findHash(signature.hash)?.name) ?? null,
      text: signature?.type === SignatureType.text,
      ...this.#remarks(issuer && standing.status !== "bad" ? signature : undefined),
    };
    this.#context.call.emit({ type: "signature", ...judged });
    return judged;
  }

  /** Anyone can bind another's subkey to their own certificate, but not as one that may sign. */
  #lookUp({ issuer, created }: SignaturePacket): Signer | undefined {
    return findNamed(this.#context, issuer, asOf(created)).find(({ part }) => part.usage.includes("sign"));
  }

  #currentState({ created }: SignaturePacket, { entry, part }: Signer): KeyView | undefined {
    const moment = this.#moment.at < created - CLOCK_SKEW ? asOf(created) : this.#moment;
    return allKeys(viewAt(entry.certificate, moment)).find(({ key }) => key === part.key);
  }

  #remarks(genuine: SignaturePacket | undefined): Pick<Signature, "notations" | "policies"> {
    const hashed = genuine?.hashed ?? [];
    const remarks = { notations: readNotations(hashed), policies: readPolicies(hashed) };

    if (remarks.notations.length + remarks.policies.length > 0)
      this.#remarksSize += genuine?.covered.length ?? 0;
    checkLimit("remarks", this.#remarksSize, "ask the sender for a plainer message");
    return remarks;
  }

  /** A signature that names its recipients vouches for nothing once one of them passes it on (RFC 9580 section 13.12). */
  #misdirection({ hashed }: SignaturePacket, encrypted: boolean): string | undefined {
    const intended = readIntendedRecipients(hashed);
    if (intended.length === 0) return undefined;
    if (!encrypted) return "it was made for an encrypted message, and has been taken out of that";

    const own = this.#context.keyring.store.certificates.secretStamps();
    return intended.some((fingerprint) => own.has(fingerprint))
      ? undefined
      : "it was made for other recipients, so the message may have been passed on";
  }

  #unchecked(signature: SignaturePacket | undefined): Standing {
    const unknown = (reason: string): Standing => ({ status: "unknown-key", reason });

    if (!signature) return unknown("it is malformed, or its version is not supported");
    if (!findHash(signature.hash)) return unknown(`hash algorithm ${signature.hash} is not supported`);

    const [named] = findNamed(this.#context, signature.issuer);
    if (named?.part.key.material.kind === "unknown")
      return unknown(`${named.part.key.material.name} is not supported`);
    return unknown(named ? "its key is not one that may sign" : "its key is not in the keyring");
  }

  #standing(
    signature: SignaturePacket,
    { view, part: { key } }: Signer,
    current: KeyView | undefined,
    { fault, encrypted }: Checked,
  ): Standing {
    if (fault) return { status: "bad", reason: fault };
    if (signature.created < key.created - CLOCK_SKEW)
      return { status: "bad", reason: "it is older than its key" };

    // First, since the other verdicts say that the key did make it, and a weak one may be forged.
    const weakness =
      signatureWeakness(hashById(signature.hash), key, view.primary.key) ??
      this.#misdirection(signature, encrypted);
    if (weakness && !this.#legacy) return { status: "weak", reason: weakness };

    const { at } = this.#moment;
    const expires = signatureExpiry(signature);

    if (current?.revocation)
      return { status: "revoked", reason: `its key is revoked: ${printable(current.revocation.reason)}` };
    if (current?.expired)
      return { status: "expired", reason: `its key expired on ${isoDate(current.expires ?? 0)}` };
    if (expires !== undefined && expires <= at)
      return { status: "expired", reason: `it expired on ${isoDate(expires)}` };
    if (signature.created > at + CLOCK_SKEW)
      return { status: "expired", reason: `it is not valid until ${isoDate(signature.created)}` };

    if (weakness)
      this.#context.warn({
        code: "legacy",
        message: `the signature by ${keyLabel(view.name)} is weak: ${weakness}`,
      });

    return { status: "good", reason: null };
  }
}
