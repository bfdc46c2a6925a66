import { KeywardError } from "../../proto/errors.js";
import type { Usage } from "../../proto/keys.js";
import { isoDate, keyLabel, printable } from "../../proto/text.js";
import { DEFAULT_KEYRING } from "../actors/keyrings.js";
import { hasSecret } from "../keyring/ring.js";
import { namesCurrently, picksBy, type Spec } from "../keyring/specs.js";
import { allKeys, type KeyView } from "../pgp/certificates/view.js";
import type { PublicKey } from "../pgp/packets/public-key.js";
import { ALLOW_LEGACY, isReadOnly, keyWeakness } from "../pgp/policy.js";
import { mayUseKey } from "../session/principal.js";
import { isBelow } from "../trust/validity.js";
import type { Context } from "./context.js";
import {
  ambiguous,
  type Found,
  filterFor,
  find,
  findOne,
  keyNotFound,
  MOST_MATCHES,
  noSecretKey,
  partNamedBy,
} from "./finding.js";
import { denied } from "./permitting.js";

/** A certificate, and the key in it that will do the work. */
export interface Chosen extends Found {
  key: PublicKey;
}

export interface Use {
  usage: Usage;
  legacy: boolean;
  /** Whether the part's secret must be here. By default it must, for all but encryption. */
  needsSecret?: boolean;
}

function isBySecret({ usage, needsSecret }: Use): boolean {
  return needsSecret ?? usage !== "encrypt";
}

/** Thrown where the caller might pick one. */
export class AmbiguousChoice extends KeywardError {
  readonly candidates: Found[];

  constructor(error: KeywardError, candidates: Found[]) {
    super(error.code, error.message);
    this.candidates = candidates;
  }
}

function partsMeantBy(spec: Spec | undefined, found: Found): KeyView[] {
  const named = partNamedBy(spec, found);
  const isExact = spec?.kind === "id" && spec.exact;

  return named && (isExact || !named.speaksForAll) ? [named.part] : allKeys(found.view);
}

/** The newest key of a certificate that is fit for a use, or the reason that none is. */
export function keyFor(found: Found, use: Use, spec?: Spec): Chosen | KeywardError {
  const { usage, legacy } = use;
  const { entry, view } = found;
  const label = (): string => `key ${keyLabel(view.name)}`;
  const next = isBySecret(use)
    ? `${usage} with another key`
    : "get a current copy from its owner, and import it";

  const meant = partsMeantBy(spec, found).filter((part) => part.usage.includes(usage));
  const unrevoked = meant.filter(({ revocation }) => !revocation);
  const live = unrevoked.filter(({ expired }) => !expired);
  const present = live.filter(({ key }) => !isBySecret(use) || hasSecret(entry, key.fingerprint));

  const revocation = view.primary.revocation ?? (unrevoked.length === 0 ? meant[0]?.revocation : undefined);
  if (revocation)
    return new KeywardError("KEY_REVOKED", `${label()} is revoked: ${printable(revocation.reason)}`, next);
  if (entry.disabled)
    return new KeywardError(
      "KEY_UNUSABLE",
      `${label()} is disabled`,
      "enable it with: keyward key enable SPEC",
    );
  if (meant.length === 0)
    return new KeywardError("KEY_UNUSABLE", `${label()} has no part that may ${usage}`, next);
  if (live.length === 0) {
    const date = isoDate(Math.max(...unrevoked.map(({ expires }) => expires ?? 0)));
    return new KeywardError("KEY_EXPIRED", `${label()} expired on ${date}`, next);
  }
  if (spec && !namesCurrently(spec, view)) {
    return new KeywardError(
      "KEY_REVOKED",
      `the owner of ${label()} has withdrawn that user ID`,
      "name the key by its fingerprint, if it is the one",
    );
  }

  const isStrong = ({ key }: KeyView): number => Number(keyWeakness(key) === undefined);
  const best = present
    .sort((left, right) => isStrong(left) - isStrong(right) || left.key.created - right.key.created)
    .at(-1);
  if (!best) return noSecretKey(found);
  if (isReadOnly(best.key))
    return new KeywardError(
      "UNSUPPORTED",
      `${label()} is a GnuPG v5 key, which keyward only reads`,
      "use a v4 or v6 key",
    );

  const weakness = keyWeakness(best.key);
  if (weakness && !legacy)
    return new KeywardError(
      "LEGACY_REQUIRED",
      `${label()} is weak: ${weakness}`,
      `use a newer key, or ${ALLOW_LEGACY}`,
    );
  return { entry, view, key: best.key };
}

/** Settles a spec on one usable key. Where several match and exactly one is valid, it is that one. */
export function choose(context: Context, text: string, use: Use): Chosen {
  const spec = context.spec(text);
  const filter = filterFor(context, spec);
  const own = isBySecret(use) ? find(context, { ...filter, secret: true }) : [];
  const granted = own.filter(({ view }) => mayUseKey(context.principal, view.name.fingerprint));
  const matches = [granted, own].find(({ length }) => length > 0) ?? find(context, filter);
  if (matches.length === 0) throw keyNotFound(text);

  const usable = usableAmong(matches, use, spec);
  const { validities } = context.keyring;
  const isValid = ({ entry }: Chosen): boolean =>
    !isBelow(validities.of(entry, context.moment(), (userId) => picksBy(spec, userId)).validity, "full");
  const valid = usable.length > 1 ? usable.filter(isValid) : usable;

  if (valid[0] && valid.length === 1 && matches.length < MOST_MATCHES) return valid[0];
  throw new AmbiguousChoice(ambiguous(`several keys match "${printable(text)}"`, usable), usable);
}

/** Throws the first one's reason if there is none. */
function usableAmong(matches: Found[], use: Use, spec?: Spec): Chosen[] {
  const outcomes = matches.map((found) => keyFor(found, use, spec));
  const usable = outcomes.filter((outcome): outcome is Chosen => !(outcome instanceof KeywardError));

  if (usable.length === 0) throw outcomes[0];
  return usable;
}

/** An app's default is the owner's if that is granted, and else among those that are. */
function defaultKeys(context: Context): string | Found[] {
  const { principal, agent } = context;
  if (principal.kind !== "app") return ownersDefaultKeys(context);

  const granted = principal.grant.keys.flatMap((fingerprint) => find(context, { fingerprint, secret: true }));
  if (granted.length === 0) throw denied("this app may use no secret key");

  const setting = agent.store.settings.get("defaultKey");
  const usual = setting
    ? find(context, filterFor(context, context.spec(setting))).map(({ view }) => view.name.fingerprint)
    : [];
  const preferred = granted.filter(({ view }) => usual.includes(view.name.fingerprint));
  return preferred.length > 0 ? preferred : granted;
}

/** The spec in the `defaultKey` setting or, failing that, the user's own keys. */
function ownersDefaultKeys(context: Context): string | Found[] {
  const setting =
    context.keyring.name === DEFAULT_KEYRING ? context.agent.store.settings.get("defaultKey") : "";
  const own = setting ? undefined : find(context, { secret: true });
  if (own?.length !== 0) return own ?? setting;

  throw new KeywardError(
    "NO_SECRET_KEY",
    "there is no secret key here",
    'make one with: keyward key generate "Name <address>"; or bring yours with: keyward import-gnupg',
  );
}

function noDefaultKey(candidates: Found[]): KeywardError {
  return ambiguous(
    "there are several secret keys, and none is the default",
    candidates,
    "name one, or choose the default with: keyward config set defaultKey FINGERPRINT",
  );
}

export function chooseDefaultSigner(context: Context, legacy: boolean): Chosen {
  const use = { usage: "sign", legacy } as const;
  const keys = defaultKeys(context);
  if (typeof keys === "string") return choose(context, keys, use);

  // Which identity to sign as is the user's choice, so validity does not break a tie here.
  const usable = usableAmong(keys, use);
  if (usable.length > 1) throw noDefaultKey(usable);
  return usable[0] as Chosen;
}

/** The secret key that a spec names, or else the default one, whatever its state. */
export function findDefaultKey(context: Context, spec: string | undefined): Found {
  const keys = spec ?? defaultKeys(context);
  if (typeof keys === "string") return findOne(context, keys, { secret: true });
  if (keys.length > 1) throw noDefaultKey(keys);

  return keys[0] as Found;
}
