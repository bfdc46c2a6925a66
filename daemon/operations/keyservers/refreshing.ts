import { causeOf, hasCode, KeywardError } from "../../../proto/errors.js";
import type { Result } from "../../../proto/methods.js";
import { grouped, isoDate, printable } from "../../../proto/text.js";
import { MOST_RUNNING } from "../../actors/keyserver.js";
import { type CertificateView, type KeyView, viewAt } from "../../pgp/certificates/view.js";
import type { Context } from "../context.js";
import { fetchKey } from "./fetching.js";
import { Rank, type SignaturePolicy } from "./screening.js";
import type { Target } from "./targets.js";

type Summary = Result<"keyserver.refresh">;

/** After this many keys in a row for which no server could be used, the rest are not tried. */
const MOST_FAILURES = MOST_RUNNING;

export async function refresh(
  context: Context,
  target: Target,
  fingerprints: string[],
  signatures: SignaturePolicy | undefined,
): Promise<Summary> {
  const summary: Summary = { changed: [], unchanged: 0, missing: [], failed: [] };
  const viewOf = (fingerprint: string): CertificateView | undefined => {
    const entry = context.keyring.get(fingerprint);
    return entry && viewAt(entry.certificate, context.moment());
  };
  let outages: KeywardError[] = [];
  let done = 0;

  async function refreshOne(before: CertificateView): Promise<void> {
    const { name, primary } = before;
    const outage = outages[MOST_FAILURES - 1];
    if (outage) return void summary.failed.push({ ...name, reason: `not tried, after: ${causeOf(outage)}` });

    try {
      // Servers know a v3 key only by its key ID.
      const wanted = { kind: "id", hex: primary.key.version < 4 ? name.keyId : name.fingerprint } as const;
      const { value } = await fetchKey(context, target, {
        wanted,
        least: Rank.primary,
        signatures,
        only: name.fingerprint,
      });
      const after = viewOf(name.fingerprint);
      outages = [];

      if (!value) summary.missing.push(name);
      else if (after && value.keys.some(({ status }) => status !== "unchanged"))
        summary.changed.push(compare(before, after));
      else summary.unchanged++;
    } catch (error) {
      context.call.signal.throwIfAborted();
      if (
        !(error instanceof KeywardError) ||
        hasCode(error, "DISK_FULL", "IO_ERROR", "STORE_DAMAGED", "DENIED")
      )
        throw error;

      if (
        hasCode(
          error,
          "KEYSERVER_UNAVAILABLE",
          "TLS_FAILED",
          "BAD_PASSPHRASE",
          "PASSPHRASE_REQUIRED",
          "INVALID_PARAMS",
        )
      )
        outages.push(error);
      summary.failed.push({ ...name, reason: causeOf(error) });
    }
  }

  const queue = fingerprints.values();
  const lanes = Array.from({ length: MOST_RUNNING }, async () => {
    for (const fingerprint of queue) {
      const before = viewOf(fingerprint);

      if (before) await refreshOne(before);
      context.call.emit({ type: "refresh", done: ++done, total: fingerprints.length });
    }
  });
  await Promise.allSettled(lanes);
  await Promise.all(lanes);

  if (outages[0] && summary.failed.length === fingerprints.length) throw outages[0];
  summary.changed.sort((left, right) => Number(right.revoked) - Number(left.revoked));
  return summary;
}

function compare(before: CertificateView, after: CertificateView): Summary["changed"][number] {
  const revocations: string[] = [];
  const others: string[] = [];

  const compareKey = (label: string, old: KeyView | undefined, { revocation, expires }: KeyView): void => {
    if (!old) others.push(`new ${label}`);
    if (revocation && !old?.revocation)
      revocations.push(`${label} was revoked: ${printable(revocation.reason)}`);
    if (old && expires !== old.expires)
      others.push(`${label} ${expires ? `now expires on ${isoDate(expires)}` : "no longer expires"}`);
  };

  compareKey("the key", before.primary, after.primary);
  for (const subkey of after.primary.revocation ? [] : after.subkeys) {
    const { fingerprint, keyId } = subkey.key;
    compareKey(
      `subkey ${grouped(keyId)}`,
      before.subkeys.find(({ key }) => key.fingerprint === fingerprint),
      subkey,
    );
  }

  for (const { text, revoked } of after.userIds) {
    const old = before.userIds.find((userId) => userId.text === text);

    if (revoked && !old?.revoked) revocations.push(`user ID "${printable(text)}" was revoked`);
    else if (!old) others.push(`new user ID "${printable(text)}"`);
  }

  const changes = [...revocations, ...others];
  return {
    ...after.name,
    revoked: revocations.length > 0,
    changes: changes.length > 0 ? changes : ["new signatures"],
  };
}
