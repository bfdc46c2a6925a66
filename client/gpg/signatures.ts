import type { Signature } from "../../proto/outcomes.js";
import { isoDate } from "../../proto/text.js";
import type { Gpg } from "./gpg.js";
import { spacedFingerprint } from "./key-text.js";
import {
  EXIT,
  type ExitCode,
  GPG_ERROR,
  HASH_IDS,
  NO_KEY_ID,
  PUBLIC_KEY_NAMES,
  signatureClass,
} from "./vocabulary.js";

/** For each verdict: how it is worded, and what gpg exits with. Only the first means that all is well. */
const VERDICTS = {
  GOODSIG: { words: "Good signature", exit: EXIT.success },
  EXPKEYSIG: { words: "Good signature", exit: EXIT.success },
  REVKEYSIG: { words: "Good signature", exit: EXIT.success },
  EXPSIG: { words: "Expired signature", exit: EXIT.badSignature },
  BADSIG: { words: "BAD signature", exit: EXIT.badSignature },
} as const;
type Verdict = keyof typeof VERDICTS;

const TRUST = {
  unknown: "TRUST_UNDEFINED",
  marginal: "TRUST_MARGINAL",
  full: "TRUST_FULLY",
  ultimate: "TRUST_ULTIMATE",
};

export function reportSignatures(gpg: Gpg, signatures: Signature[]): ExitCode {
  const codes = signatures.map((signature) => reportSignature(gpg, signature));

  if (codes.includes(EXIT.badSignature)) return EXIT.badSignature;
  return codes.includes(EXIT.failure) ? EXIT.failure : EXIT.success;
}

/** Undefined for a signature that could not be checked, or that counts for nothing. */
function verdictOn({ status, expires, keyExpires }: Signature): Verdict | undefined {
  const hasPassed = (time: number | null): boolean => time !== null && time * 1000 <= Date.now();

  if (status === "good") return "GOODSIG";
  if (status === "bad") return "BADSIG";
  if (status === "revoked") return "REVKEYSIG";
  if (status !== "expired") return undefined;

  if (hasPassed(expires)) return "EXPSIG";
  return hasPassed(keyExpires) ? "EXPKEYSIG" : undefined;
}

function reportSignature(gpg: Gpg, signature: Signature): ExitCode {
  const { out } = gpg;
  const { created, algorithmId, signingFingerprint, keyId, userId, keyExpires, reason } = signature;
  const verdict = verdictOn(signature);

  out.status("NEWSIG");
  if (created !== null) {
    const algorithm = PUBLIC_KEY_NAMES[algorithmId ?? 0] ?? "?";
    out.log(
      `Signature made ${new Date(created * 1000).toUTCString()}`,
      `               using ${algorithm} key ${signingFingerprint ?? keyId ?? NO_KEY_ID}`,
    );
  }
  if (!verdict) return reportUnchecked(gpg, signature);

  if (verdict === "EXPKEYSIG") out.status("KEYEXPIRED", keyExpires ?? 0);
  out.status(verdict, keyId ?? NO_KEY_ID, userId ?? "[?]");
  out.log(`${VERDICTS[verdict].words} from "${userId ?? "[?]"}" [${standingOf(signature)}]`);

  if (verdict !== "BADSIG") reportGenuine(gpg, signature);
  if (verdict === "REVKEYSIG") out.status("KEYREVOKED");
  if (verdict === "GOODSIG") reportValidity(gpg, signature);
  else out.log(`WARNING: this signature does not count: ${reason}`);

  return VERDICTS[verdict].exit;
}

function standingOf({ status, validity }: Signature): string {
  return status === "expired" || status === "revoked" ? status : validity;
}

/** The algorithms and class, as both VALIDSIG and ERRSIG give them. */
function makeUp({ algorithmId, hash, text }: Signature): (string | number)[] {
  return [algorithmId ?? 0, HASH_IDS[hash ?? ""] ?? 0, signatureClass(text)];
}

function reportGenuine({ out }: Gpg, signature: Signature): void {
  const { policies, notations, signingFingerprint, fingerprint, expires, version } = signature;
  const created = signature.created ?? 0;

  for (const policy of policies) out.status("POLICY_URL", Buffer.from(policy));
  for (const { name, value, text } of notations) {
    out.status("NOTATION_NAME", Buffer.from(name));
    out.status("NOTATION_FLAGS", 0, Number(text));
    out.status("NOTATION_DATA", value);
  }

  const times = [isoDate(created), created, expires ?? 0];
  out.status(
    "VALIDSIG",
    signingFingerprint ?? "-",
    ...times,
    version ?? 0,
    0,
    ...makeUp(signature),
    fingerprint ?? "-",
  );
}

function reportValidity(gpg: Gpg, { validity, fingerprint }: Signature): void {
  if (!gpg.trustsAll) gpg.out.status(TRUST[validity], 0, "pgp");
  if (validity === "full" || validity === "ultimate") return;

  const lack = validity === "marginal" ? "sufficiently trusted signatures" : "a trusted signature";
  gpg.out.log(
    `WARNING: This key is not certified with ${lack}!`,
    `Primary key fingerprint: ${spacedFingerprint(fingerprint ?? "")}`,
  );
}

function errorOf({ status, hash }: Signature): number {
  if (status === "weak") return GPG_ERROR.weakKey;
  if (status === "expired") return GPG_ERROR.timeConflict;
  return hash === null ? GPG_ERROR.algorithm : GPG_ERROR.noPublicKey;
}

function reportUnchecked({ out }: Gpg, signature: Signature): ExitCode {
  const { created, signingFingerprint, reason } = signature;
  const keyId = signature.keyId ?? NO_KEY_ID;
  const error = errorOf(signature);

  out.status("ERRSIG", keyId, ...makeUp(signature), created ?? 0, error, signingFingerprint ?? "-");
  if (error === GPG_ERROR.noPublicKey) out.status("NO_PUBKEY", keyId);

  out.log(`Can't check signature: ${error === GPG_ERROR.noPublicKey ? `No public key (${reason})` : reason}`);
  if (error === GPG_ERROR.weakKey) out.log("if that is good enough, allow it with --legacy");
  return EXIT.failure;
}
