import type { Key, Subkey, Usage, UserId } from "../../proto/keys.js";
import type { Result } from "../../proto/methods.js";
import { TRUST_LETTERS } from "./vocabulary.js";
import type { ColonField } from "./writer.js";

export type Certification = Result<"keys.certifications">["certifications"][number];

/** The fields of a colon record, by their places, as GnuPG's doc/DETAILS numbers them. */
const FIELDS = {
  validity: 2,
  bits: 3,
  algorithm: 4,
  keyId: 5,
  created: 6,
  expires: 7,
  trustSignature: 8,
  ownerTrust: 9,
  text: 10,
  class: 11,
  capabilities: 12,
  issuer: 13,
  secret: 15,
  curve: 17,
};
const WIDTHS = { pub: 20, sec: 20, uid: 20, sub: 18, ssb: 18, sig: 16, fpr: 10 };

const CAPABILITIES: Usage[] = ["encrypt", "sign", "certify", "authenticate"];
const WITHOUT_CURVE = ["rsa", "dsa", "elgamal", "unknown"];

/** How a certification checked out. One that is weak or void is an error, and never "good". */
export const CHECK_MARKS: Record<Certification["status"], string> = {
  good: "!",
  superseded: "!",
  expired: "!",
  bad: "-",
  "unknown-key": "?",
  revoked: "%",
  weak: "%",
};

type Fields = Partial<Record<keyof typeof FIELDS, ColonField>>;

function record(type: keyof typeof WIDTHS, fields: Fields): ColonField[] {
  const row: ColonField[] = [type, ...Array<string>(WIDTHS[type]).fill("")];

  for (const [name, value] of Object.entries(fields)) row[FIELDS[name as keyof Fields] - 1] = value;
  return row;
}

/** The secret of a whole key is that of any part, so a primary key lacks its own only if it is a stub. */
export function hasOwnSecret({ secret, stub }: Subkey): boolean {
  return secret && !stub;
}

function lettersOf(usage: Usage[]): string {
  return CAPABILITIES.flatMap((use) => (usage.includes(use) ? use.charAt(0) : [])).join("");
}

function deathOf({ revoked, expired, usage }: Subkey): string | undefined {
  if (revoked) return "r";
  if (expired) return "e";
  return usage.length === 0 ? "i" : undefined;
}

function partFields(key: Key, part: Subkey, isSecret: boolean): Fields {
  const best = (["ultimate", "full", "marginal"] as const).find((level) =>
    key.userIds.some(({ validity }) => validity === level),
  );

  return {
    validity: deathOf(part) ?? TRUST_LETTERS[best ?? "unknown"],
    bits: part.bits,
    algorithm: part.algorithmId,
    keyId: part.keyId,
    created: part.created,
    expires: part.expires,
    capabilities: lettersOf(part.usage),
    ...(isSecret && { secret: hasOwnSecret(part) ? "+" : "#" }),
    ...(!WITHOUT_CURVE.includes(part.algorithm) && { curve: part.algorithm }),
  };
}

function userIdRecord(key: Key, { text, revoked, validity, signed }: UserId): ColonField[] {
  return record("uid", {
    validity: revoked ? "r" : (deathOf(key) ?? TRUST_LETTERS[validity]),
    created: revoked ? null : signed,
    text,
  });
}

function certificationRecord(certification: Certification): ColonField[] {
  const { status, algorithmId, keyId, created, expires, depth, amount, signer, type, local } = certification;

  return record("sig", {
    validity: CHECK_MARKS[status],
    algorithm: algorithmId,
    keyId,
    created,
    expires,
    trustSignature: depth > 0 ? `${depth} ${amount}` : null,
    text: signer?.userId ?? "[User ID not found]",
    class: `${type.toString(16)}${local ? "l" : "x"}`,
    issuer: signer?.fingerprint,
  });
}

export function keyRecords(key: Key, certifications: Certification[], isSecret: boolean): ColonField[][] {
  const usable = [key, ...key.subkeys].flatMap((part) => (deathOf(part) ? [] : part.usage));
  const capabilities = lettersOf(key.usage) + lettersOf(usable).toUpperCase() + (key.disabled ? "D" : "");
  const ownerTrust = TRUST_LETTERS[key.ownerTrust];

  return [
    record(isSecret ? "sec" : "pub", { ...partFields(key, key, isSecret), ownerTrust, capabilities }),
    record("fpr", { text: key.fingerprint }),
    ...key.userIds.flatMap((userId) => [
      userIdRecord(key, userId),
      ...certifications.filter((one) => one.userId === userId.text).map(certificationRecord),
    ]),
    ...key.subkeys.flatMap((subkey) => [
      record(isSecret ? "ssb" : "sub", partFields(key, subkey, isSecret)),
      record("fpr", { text: subkey.fingerprint }),
    ]),
  ];
}
