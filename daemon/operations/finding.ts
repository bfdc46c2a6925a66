import { KeywardError } from "../../proto/errors.js";
import type { Filter } from "../../proto/filters.js";
import { keyLabel, printable } from "../../proto/text.js";
import { type Entry, hasAnySecret } from "../keyring/ring.js";
import { idFilter, primaryFilter, type Spec, specFilter } from "../keyring/specs.js";
import { mayBeIssuer } from "../pgp/certificates/self-signatures.js";
import { allKeys, type CertificateView, type KeyView, viewAt } from "../pgp/certificates/view.js";
import type { Issuer } from "../pgp/packets/signature.js";
import type { Context } from "./context.js";

export interface Found {
  entry: Entry;
  view: CertificateView;
}

/** A spec that matches this many is ambiguous, whatever the rest of its matches are like. */
export const MOST_MATCHES = 100;
const MOST_LISTED = 10;

export function find(
  context: Context,
  filter: Filter,
  { limit = MOST_MATCHES, moment = context.moment() } = {},
): Found[] {
  return context.keyring
    .find(filter, moment.at, limit)
    .map((entry) => ({ entry, view: viewAt(entry.certificate, moment) }));
}

/** Anyone can bind another's key as a subkey, so a key ID or fingerprint means a primary key if there is such a one. */
export function filterFor({ keyring, now }: Context, spec: Spec): Filter {
  const isPrimary = spec.kind === "id" && keyring.find(primaryFilter(spec.hex), now, 1).length > 0;
  return isPrimary ? primaryFilter(spec.hex) : specFilter(spec);
}

/** The keys and subkeys that a signature or a session key packet may be naming. */
export function findNamed(
  context: Context,
  issuer: Issuer,
  moment = context.moment(),
): (Found & { part: KeyView })[] {
  const hex = issuer.fingerprint ?? issuer.keyId;

  return (hex ? find(context, idFilter(hex), { moment }) : []).flatMap(({ entry, view }) =>
    allKeys(view)
      .filter(({ key }) => mayBeIssuer(issuer, key))
      .map((part) => ({ entry, view, part })),
  );
}

export function keyNotFound(spec: string): KeywardError {
  const isShortId = /^(0x)?[0-9a-f]{8}$/i.test(spec);

  return new KeywardError(
    "KEY_NOT_FOUND",
    `no key matches "${printable(spec)}"`,
    isShortId
      ? "a short key ID is easy to forge: give the 16-digit key ID or the fingerprint"
      : "see what is here with: keyward key list; or add the key with: keyward key import FILE",
  );
}

export function ambiguous(
  cause: string,
  matches: Found[],
  advice = "name one by its fingerprint",
): KeywardError {
  const lines = matches
    .slice(0, MOST_LISTED)
    .map(({ view: { name } }) => `${name.fingerprint} ${printable(name.userId ?? "")}`);
  return new KeywardError(
    "AMBIGUOUS_KEY",
    cause,
    ...lines,
    ...(matches.length > MOST_LISTED ? ["and more"] : []),
    advice,
  );
}

export function noSecretKey({ view }: Found): KeywardError {
  return new KeywardError(
    "NO_SECRET_KEY",
    `the secret of key ${keyLabel(view.name)} is not here`,
    "import the secret key with: keyward key import FILE",
  );
}

/**
 * The key or subkey that a spec names by its ID, and whether that stands for the whole certificate. A subkey does
 * only if it has agreed to, by its back-signature, or the certificate is our own: anyone can bind another's key.
 */
export function partNamedBy(
  spec: Spec | undefined,
  { entry, view }: Found,
): { part: KeyView; speaksForAll: boolean } | undefined {
  const part =
    spec?.kind === "id"
      ? allKeys(view).find(({ key }) => [key.keyId, key.fingerprint].includes(spec.hex))
      : undefined;
  return (
    part && {
      part,
      speaksForAll: part === view.primary || part.usage.includes("sign") || entry.ownerTrust === "ultimate",
    }
  );
}

/** The one key that a spec names, whatever its state. */
export function findOne(context: Context, spec: string, { secret = false } = {}): Found {
  const filter = filterFor(context, context.spec(spec));
  const matches = find(context, secret ? { ...filter, secret } : filter);
  const [first] = matches.length > 0 ? matches : find(context, filter, { limit: 1 });

  if (!first) throw keyNotFound(spec);
  if (secret && !hasAnySecret(first.entry)) throw noSecretKey(first);
  if (matches.length > 1) throw ambiguous(`several keys match "${printable(spec)}"`, matches);
  if (secret || partNamedBy(context.spec(spec), first)?.speaksForAll !== false) return first;

  throw new KeywardError(
    "KEY_NOT_FOUND",
    `${printable(spec)} is here only as a subkey of ${keyLabel(first.view.name)}, which anyone could have made it`,
    "import the key itself, or name that one by its own fingerprint",
  );
}
