import type { Entry } from "ldapts";
import type { Listing } from "../../../proto/keyservers.js";
import { allKeys, type CertificateView } from "../../pgp/certificates/view.js";
import { algorithmName, keyBits } from "../../pgp/packets/public-key.js";
import { fold, splitUserId } from "../../store/user-id-text.js";
import { identify, MOST_USER_IDS, positiveNumber } from "../hkp-index.js";

// How a certificate appears as a pgpKeyInfo entry. The forms of the values are those that GnuPG writes.

export type Attributes = Record<string, string[]>;

/** A certificate that is ready to be stored. */
export interface Publication {
  armored: string;
  view: CertificateView;
  signerIds: string[];
}

export const LISTED_ATTRIBUTES = [
  "pgpCertID",
  "gpgFingerprint",
  "pgpUserID",
  "pgpKeyType",
  "pgpKeySize",
  "pgpKeyCreateTime",
  "pgpKeyExpireTime",
  "pgpRevoked",
  "pgpDisabled",
];

const LAST_SECOND = Date.UTC(9999, 11, 31) / 1000;

/** Servers differ in the case of the names that they give back. */
export function valuesOf(entry: Entry | undefined, attribute: string): string[] {
  const name = Object.keys(entry ?? {}).find((key) => key.toLowerCase() === attribute.toLowerCase());
  return name ? [entry?.[name] ?? []].flat().map(String) : [];
}

/** Times and sizes are compared as text, so they have a fixed width. */
export function timeValue(seconds: number): string {
  const date = new Date(Math.max(0, Math.min(seconds, LAST_SECOND)) * 1000);
  return date.toISOString().replace(/[-:T]|\.\d+/g, "");
}

export function sizeValue(bits: number): string {
  return String(Math.max(0, Math.min(Math.trunc(bits), 99_999))).padStart(5, "0");
}

export function typeValue(algorithm: string): string {
  return algorithm === "dsa" ? "DSS/DH" : algorithm.toUpperCase();
}

function parseTime(value = ""): number | null {
  const iso = value.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/, "$1-$2-$3T$4:$5:$6Z");
  return iso !== value && Date.parse(iso) > 0 ? Date.parse(iso) / 1000 : null;
}

/** A server refuses an empty value, and two that differ only in case or spacing. */
function distinct(values: string[]): string[] {
  const byMeaning = new Map(
    values.map((value) => [fold(value.normalize("NFKC")).replace(/\s+/g, " ").trim(), value]),
  );
  byMeaning.delete("");
  return [...byMeaning.values()];
}

/** Every attribute but `pgpDisabled`, which is the administrator's. */
export function attributesOf(
  { armored, view, signerIds }: Publication,
  hasFingerprints: boolean,
): Attributes {
  const { key, expires, revocation } = view.primary;
  const subkeys = allKeys(view)
    .slice(1)
    .map((subkey) => subkey.key);
  const userIds = view.userIds.filter(({ revoked }) => !revoked).map(({ text }) => text);

  return {
    pgpCertID: [key.keyId],
    pgpKeyID: [key.keyId.slice(8)],
    pgpKey: [armored],
    pgpKeyType: [typeValue(algorithmName(key))],
    pgpKeySize: [sizeValue(keyBits(key))],
    pgpKeyCreateTime: [timeValue(key.created)],
    pgpKeyExpireTime: expires ? [timeValue(expires)] : [],
    pgpRevoked: [revocation ? "1" : "0"],
    pgpUserID: distinct(userIds),
    pgpSubKeyID: distinct(subkeys.map(({ keyId }) => keyId)),
    pgpSignerID: distinct(signerIds),
    ...(hasFingerprints && {
      gpgFingerprint: [key.fingerprint],
      gpgSubFingerprint: distinct(subkeys.map(({ fingerprint }) => fingerprint)),
      gpgMailbox: distinct(userIds.map((text) => fold(splitUserId(text).email))),
    }),
  };
}

export function listingOf(entry: Entry, now: number): Listing | undefined {
  const first = (attribute: string): string => valuesOf(entry, attribute)[0] ?? "";
  const name = identify(first("gpgFingerprint")) ?? identify(first("pgpCertID"));
  const expires = parseTime(first("pgpKeyExpireTime"));
  const type = first("pgpKeyType").toLowerCase().replace("dss/dh", "dsa");

  return (
    name && {
      ...name,
      userIds: valuesOf(entry, "pgpUserID").slice(0, MOST_USER_IDS),
      algorithm: /^\w{1,32}$/.test(type) ? type : null,
      bits: positiveNumber(first("pgpKeySize")),
      created: parseTime(first("pgpKeyCreateTime")),
      expires,
      expired: expires !== null && expires <= now,
      revoked: first("pgpRevoked") === "1",
      disabled: first("pgpDisabled") === "1",
    }
  );
}
