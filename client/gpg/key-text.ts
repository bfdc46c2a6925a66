import type { Key, Subkey, Usage, UserId } from "../../proto/keys.js";
import { grouped, isoDate } from "../../proto/text.js";
import type { Arguments } from "./arguments.js";
import { type Certification, CHECK_MARKS, hasOwnSecret } from "./key-records.js";

// A key as gpg lists it for a person.

const KEY_ID_FORMATS = {
  none: () => "",
  short: (keyId: string) => keyId.slice(-8),
  "0xshort": (keyId: string) => `0x${keyId.slice(-8)}`,
  long: (keyId: string) => keyId,
  "0xlong": (keyId: string) => `0x${keyId}`,
};

const USAGE_ORDER: Usage[] = ["sign", "certify", "encrypt", "authenticate"];
const SIZED: Record<string, string> = { rsa: "rsa", dsa: "dsa", elgamal: "elg" };
const STANDINGS = { unknown: " unknown", marginal: "marginal", full: "  full  ", ultimate: "ultimate" };

export function spacedFingerprint(fingerprint: string): string {
  const half = fingerprint.length / 2;
  return `${grouped(fingerprint.slice(0, half))}  ${grouped(fingerprint.slice(half))}`;
}

function partLine(type: string, part: Subkey, keyId: string): string {
  const { algorithm, bits, created, usage, expires, expired, revoked } = part;
  const mark = type === "pub" || type === "sub" || hasOwnSecret(part) ? " " : "#";
  const name = SIZED[algorithm] ? `${SIZED[algorithm]}${bits}` : algorithm;
  const uses = USAGE_ORDER.flatMap((use) => (usage.includes(use) ? use.charAt(0).toUpperCase() : []));

  const expiry = expires === null ? "" : ` [${expired ? "expired" : "expires"}: ${isoDate(expires)}]`;
  const end = revoked ? " [revoked]" : expiry;
  return `${type}${mark}  ${name}${keyId && `/${keyId}`} ${isoDate(created)} [${uses.join("")}]${end}`;
}

function standingOf(key: Key, { revoked, validity }: UserId): string {
  if (key.revoked || revoked) return " revoked";
  return key.expired ? " expired" : STANDINGS[validity];
}

function certificationLine({ status, type, local, keyId, created, signer }: Certification): string {
  const level = type & 3 || " ";
  const flags = `${local ? "L" : " "}   ${status === "expired" ? "X" : " "}`;

  return `sig${CHECK_MARKS[status]}${level} ${flags}  ${keyId} ${isoDate(created)}  ${signer?.userId ?? "[User ID not found]"}`;
}

export function keyLines(
  args: Arguments,
  key: Key,
  certifications: Certification[],
  isSecret: boolean,
): string[] {
  const format = args.choice("keyid-format", KEY_ID_FORMATS) ?? KEY_ID_FORMATS.none;
  const idWidth = format(key.keyId).length;
  const asked = args.all("fingerprint").length + args.all("with-fingerprint").length;
  const showsSubkeys = asked > 1 || args.has("with-subkey-fingerprints");

  const fingerprintLine = ({ fingerprint }: Subkey): string =>
    `      ${asked > 0 && idWidth > 0 ? "Key fingerprint = " : ""}${asked > 0 ? spacedFingerprint(fingerprint) : fingerprint}`;
  const indent = " ".repeat(idWidth > 0 ? idWidth + 1 : 11);
  const showsAll = args.has("verbose");

  return [
    partLine(isSecret ? "sec" : "pub", key, format(key.keyId)),
    fingerprintLine(key),
    ...(key.disabled ? ["      *** This key has been disabled"] : []),
    ...key.userIds
      .filter(({ revoked }) => showsAll || !revoked)
      .flatMap((userId) => [
        `uid${indent}[${standingOf(key, userId)}] ${userId.text}`,
        ...certifications.filter((one) => one.userId === userId.text).map(certificationLine),
      ]),
    ...key.subkeys
      .filter(({ revoked, expired }) => showsAll || !(revoked || expired))
      .flatMap((subkey) => [
        partLine(isSecret ? "ssb" : "sub", subkey, format(subkey.keyId)),
        ...(showsSubkeys ? [fingerprintLine(subkey)] : []),
      ]),
    "",
  ];
}
