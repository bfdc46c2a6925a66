import type { ImportReport, Key, Subkey } from "../../proto/keys.js";
import type { Keyserver } from "../../proto/keyservers.js";
import type { Signature } from "../../proto/outcomes.js";
import { counted, isoDate, keyLabel, printable } from "../../proto/text.js";

// How results are put into words. Whatever came from a key or a message goes through `printable`.

function describePart(part: Subkey): string {
  const { algorithm, bits, usage, created, expires, expired, revoked, stub } = part;
  const facts = [
    ["rsa", "dsa", "elgamal"].includes(algorithm) ? `${algorithm}${bits}` : algorithm,
    usage.join("+") || "no use",
    `made ${isoDate(created)}`,
    expires !== null && `${expired ? "EXPIRED" : "expires"} ${isoDate(expires)}`,
    revoked && "REVOKED",
    stub && "secret kept elsewhere",
  ];
  return facts.filter(Boolean).join(", ");
}

export function describeKey(key: Key): string[] {
  const secrecy = key.protected ? "  secret" : "  secret, no passphrase";

  return [
    `${key.fingerprint}${key.secret ? secrecy : ""}${key.disabled ? "  DISABLED" : ""}`,
    ...key.userIds.map(
      ({ text, revoked, validity }) => `  ${printable(text)} [${revoked ? "revoked" : validity}]`,
    ),
    `  ${describePart(key)}`,
    ...key.subkeys.map((subkey) => `  subkey ${subkey.keyId}: ${describePart(subkey)}`),
    ...key.photos.map(({ id, size, revoked }) => `  photo ${id}: ${size} bytes${revoked ? ", REVOKED" : ""}`),
    ...key.revokers.map((fingerprint) => `  may be revoked by ${fingerprint}`),
    ...key.additionalRecipients.map(
      ({ fingerprint, mandatory }) =>
        `  ${mandatory ? "insists" : "asks"} that messages also go to ${fingerprint}`,
    ),
    ...(key.ownerTrust === "unknown" || key.ownerTrust === "ultimate"
      ? []
      : [`  owner trust: ${key.ownerTrust}`]),
  ];
}

const VALIDITY_NOTES = {
  unknown: "; nothing here shows whose it is",
  marginal: ", only marginally valid",
  full: ", fully valid",
  ultimate: ", your own",
};

export function describeSignature(signature: Signature): string[] {
  const { status, reason, keyId, userId, fingerprint, created, validity } = signature;
  const signer = keyId ? keyLabel({ keyId, userId }) : "an unnamed key";
  const headline = {
    good: "Good",
    bad: "BAD",
    "unknown-key": "Unchecked",
    expired: "Expired",
    revoked: "Revoked",
    weak: "Weak",
  }[status];

  return [
    `${headline} signature by ${signer}${created === null ? "" : `, made ${isoDate(created)}`}`,
    ...(reason ? [`  ${reason}`] : []),
    ...(fingerprint ? [`  key ${fingerprint}${status === "good" ? VALIDITY_NOTES[validity] : ""}`] : []),
  ];
}

export function describeImport({ keys, skipped }: ImportReport): string[] {
  // A key that came in several files is counted once, by the most that happened to it.
  const seen = new Set<string>();
  const tally = (["new", "updated", "unchanged"] as const).flatMap((status) => {
    const before = seen.size;

    for (const key of keys) if (key.status === status) seen.add(key.fingerprint);
    return seen.size > before ? [`${seen.size - before} ${status}`] : [];
  });

  return [
    ...keys.flatMap(({ status, fingerprint, userId, secret, notes }) => [
      `${status.padEnd(9)} ${fingerprint} ${printable(userId ?? "")}${secret ? " (secret)" : ""}`,
      ...notes.map((note) => `          ${note}`),
    ]),
    ...skipped.map(
      ({ fingerprint, reason }) => `skipped   ${fingerprint ? `${fingerprint}: ` : ""}${reason}`,
    ),
    ...(seen.size > 1 ? [`${counted(seen.size, "key")}: ${tally.join(", ")}`] : []),
  ];
}

export function duration(seconds: number): string {
  if (seconds < 60) return `${seconds} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
  return `${Math.floor(seconds / 3600)} h ${Math.floor((seconds % 3600) / 60)} min`;
}

export function describeServer({ server, state, running, waiting, retryAt, error }: Keyserver): string {
  const left = duration(Math.max(0, (retryAt ?? 0) - Math.floor(Date.now() / 1000)));

  if (state === "backing-off") return `${server}: backing off for ${left}, since ${error}`;
  return state === "idle" ? `${server}: idle` : `${server}: ${state}, ${running} running, ${waiting} waiting`;
}
