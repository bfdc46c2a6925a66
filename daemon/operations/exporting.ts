import { setImmediate } from "node:timers/promises";
import type { Filter } from "../../proto/filters.js";
import type { Chunks } from "../pgp/bytes/reader.js";
import { parseBundle, withoutLocalSignatures, writeBundle } from "../pgp/certificates/bundle.js";
import { secretPacketsIn, writeSecretKeys } from "../pgp/certificates/secrets.js";
import { EVERY } from "../store/certificates.js";
import type { Context } from "./context.js";
import { filterFor, findOne, keyNotFound } from "./finding.js";
import { provePassphrases } from "./unlocking.js";

export interface Export {
  packets: Chunks;
  /** Some key in it is older than v6, so its armor needs a checksum. */
  hasOldKeys: boolean;
}

const V6_FINGERPRINT_LENGTH = 64;

function exportOf(
  context: Context,
  fingerprints: string[],
  write: (fingerprint: string, packets: Uint8Array) => Uint8Array,
): Export {
  async function* each(): AsyncGenerator<Uint8Array> {
    for (const fingerprint of fingerprints) {
      const packets = context.keyring.packets(fingerprint);
      if (packets) yield write(fingerprint, packets);
      await setImmediate();
    }
  }
  return { packets: each(), hasOldKeys: fingerprints.some(({ length }) => length < V6_FINGERPRINT_LENGTH) };
}

/** Of every certificate that any of the specs matches; with no specs, of all that pass `otherwise`. */
export function matchingFingerprints(
  context: Context,
  specs: string[] | undefined,
  otherwise: Filter = {},
): string[] {
  const matching = (filter: Filter): string[] =>
    context.keyring.store.certificates.page({ filter, at: context.now, limit: EVERY }).fingerprints;

  const fingerprints = specs?.flatMap((spec) => {
    const matches = matching(filterFor(context, context.spec(spec)));
    if (matches.length === 0) throw keyNotFound(spec);
    return matches;
  });
  return [...new Set(fingerprints ?? matching(otherwise))];
}

export function exportCertificates(context: Context, specs: string[] | undefined, keepLocal = false): Export {
  return exportOf(context, matchingFingerprints(context, specs), (_, packets) =>
    keepLocal ? packets : writeBundle(withoutLocalSignatures(parseBundle(packets))),
  );
}

/** The secrets leave as they are stored, under their passphrase, and only for one who has just proved it. */
export async function exportSecretKeys(
  context: Context,
  specs: string[],
  passphrase: Uint8Array | undefined,
  keepLocal = false,
): Promise<Export> {
  const files = new Map<string, Uint8Array>();

  for (const found of specs.map((spec) => findOne(context, spec, { secret: true }))) {
    const { fingerprint } = found.view.name;
    if (files.has(fingerprint)) continue;

    files.set(fingerprint, context.keyring.secretKeys(fingerprint).file);
    await provePassphrases(context, { ...found, purpose: "export", passphrase });
  }

  return exportOf(context, [...files.keys()], (fingerprint, packets) =>
    writeSecretKeys(
      keepLocal ? parseBundle(packets) : withoutLocalSignatures(parseBundle(packets)),
      secretPacketsIn(files.get(fingerprint) as Uint8Array),
    ),
  );
}
