import { KeywardError } from "../../../proto/errors.js";
import type { Section, Signature, Warning } from "../../../proto/outcomes.js";
import { keyLabel } from "../../../proto/text.js";
import { notOpenPgp } from "../armor/blocks.js";
import { ALLOW_LEGACY } from "../policy.js";
import type { DecodeOptions } from "./decode-host.js";

export interface Verdict {
  encrypted: boolean;
  signatures: Signature[];
  sections: Section[];
  warnings: Warning[];
}

export function isMessage({ kind }: Section): boolean {
  return kind !== "text" && kind !== "keys";
}

/**
 * Sums up the sections for a caller who looks no deeper, and throws if the output must not be released.
 * Anyone can join one text to another, so the summary claims only what holds for all of the output.
 */
export function reachVerdict(sections: Section[], options: DecodeOptions, hasSkippedText: boolean): Verdict {
  if (sections.every(({ kind }) => kind === "text")) throw notOpenPgp();
  if (!options.importKeys && !sections.some(isMessage))
    throw new KeywardError(
      "UNEXPECTED_DATA",
      "the input holds keys, not a message",
      "import them with: keyward key import FILE",
    );

  const content = sections.filter(({ kind }) => kind !== "keys");
  const all = content.flatMap(({ signatures }) => signatures);

  const signersOf = ({ signatures }: Section): Set<string | null> =>
    new Set(signatures.filter(({ status }) => status === "good").map(({ fingerprint }) => fingerprint));
  const signers = content.map(signersOf);
  const signatures = all.filter(
    ({ status, fingerprint }) => status !== "good" || signers.every((set) => set.has(fingerprint)),
  );
  const encrypted = content.length > 0 && content.every((section) => section.encrypted);

  const bad = all.find(({ status }) => status === "bad");
  if (bad && !options.reportBadSignatures) {
    throw new KeywardError(
      "BAD_SIGNATURE",
      `the signature by ${signerOf(bad)} is bad: ${bad.reason}`,
      "do not trust this data; get a fresh copy from its sender",
    );
  }
  if (options.requireSignature && !signatures.some(({ status }) => status === "good"))
    throw noGoodSignature(all);

  const warnings: Warning[] = [];
  const warn = (applies: boolean, code: Warning["code"], message: string): void => {
    if (applies) warnings.push({ code, message });
  };
  warn(
    hasSkippedText,
    "text-skipped",
    "text outside the OpenPGP blocks was left out; it is neither signed nor encrypted",
  );
  warn(
    content.length < sections.length && !options.importKeys,
    "keys-skipped",
    "the input also holds keys, which were not imported",
  );
  warn(
    signatures.length < all.length,
    "partly-signed",
    "only a part of the output is covered by a signer's signature",
  );
  warn(
    !encrypted && content.some((section) => section.encrypted),
    "partly-encrypted",
    "only a part of the output was encrypted",
  );

  return { encrypted, signatures, sections, warnings };
}

function signerOf({ keyId, userId }: Signature): string {
  return keyId ? keyLabel({ keyId, userId }) : "an unnamed key";
}

function noGoodSignature(all: Signature[]): KeywardError {
  const fail = (...lines: string[]): KeywardError => new KeywardError("NO_GOOD_SIGNATURE", ...lines);
  const closest = all.find(({ status }) => status === "weak") ?? all[0];

  if (!closest)
    return fail("the data is not signed", "if it has a detached signature, name that with --signature");
  if (all.some(({ status }) => status === "good")) {
    return fail(
      "the input has several parts, and no one key signed them all",
      "verify each block on its own",
    );
  }

  const cause = `the signature by ${signerOf(closest)} does not count: ${closest.reason}`;
  if (closest.status === "weak")
    return new KeywardError("LEGACY_REQUIRED", cause, `if that is good enough, ${ALLOW_LEGACY}`);
  if (closest.status === "unknown-key")
    return fail(cause, "import the signer's key with: keyward key import FILE");
  return fail(cause, "ask the signer for their current key, or for a new signature");
}
