import {
  AndFilter,
  EqualityFilter,
  GreaterThanEqualsFilter,
  type Filter as LdapFilter,
  LessThanEqualsFilter,
  NotFilter,
  OrFilter,
  PresenceFilter,
  SubstringFilter,
} from "ldapts";
import { invalid } from "../../../proto/errors.js";
import type { Filter, TextMatch } from "../../../proto/filters.js";
import { keyIdOf } from "../../../proto/fingerprints.js";
import { checkLimit } from "../../../proto/limits.js";
import { sizeValue, timeValue, typeValue } from "./entries.js";

// Filters are built as trees and sent as BER, never as text, so no value can be taken for syntax.

type Range = NonNullable<Filter["bits"]>;

const has = (attribute: string): LdapFilter => new PresenceFilter({ attribute });
const is = (attribute: string, value: string): LdapFilter => new EqualityFilter({ attribute, value });
const not = (filter: LdapFilter): LdapFilter => new NotFilter({ filter });
const all = (...filters: LdapFilter[]): LdapFilter =>
  filters.length > 0 ? new AndFilter({ filters }) : has("objectClass");
const either = (...filters: LdapFilter[]): LdapFilter =>
  filters.length > 0 ? new OrFilter({ filters }) : not(has("objectClass"));
const whether = (wanted: boolean, filter: LdapFilter): LdapFilter => (wanted ? filter : not(filter));

const startsWith = (initial: string): LdapFilter => new SubstringFilter({ attribute: "pgpUserID", initial });

/** A user ID that has these pieces, in this order. */
function holds(...pieces: string[]): LdapFilter {
  const any = pieces.filter(Boolean);
  return any.length > 0 ? new SubstringFilter({ attribute: "pgpUserID", any }) : has("pgpUserID");
}

function inRange(attribute: string, { min, max }: Range, encode: (value: number) => string): LdapFilter {
  return all(
    ...(min === undefined ? [] : [new GreaterThanEqualsFilter({ attribute, value: encode(min) })]),
    ...(max === undefined ? [] : [new LessThanEqualsFilter({ attribute, value: encode(max) })]),
  );
}

function byName(match: TextMatch): LdapFilter {
  if ("is" in match)
    return either(is("pgpUserID", match.is), startsWith(`${match.is} <`), startsWith(`${match.is} (`));
  return either(holds(match.contains, "<"), all(holds(match.contains), not(holds("@"))));
}

function byEmail(match: TextMatch): LdapFilter {
  if ("is" in match) return either(holds(`<${match.is}>`), is("pgpUserID", match.is));
  return either(holds("<", match.contains, ">"), all(holds(match.contains), holds("@"), not(holds("<"))));
}

function localOnly(field: string): () => never {
  return () => {
    throw invalid(`a server knows nothing of \`${field}\``, "take that out of the filter");
  };
}

const longKeyId = (hex: string): string => (hex.length > 16 ? keyIdOf(hex) : hex);

/** The same filters as the keyring takes, for the entries of a key space. */
export function toLdapFilter(filter: Filter, now: number, hasFingerprints: boolean): LdapFilter {
  let terms = 0;

  const compile = (part: Filter): LdapFilter => {
    const filters = Object.entries(part).flatMap(([field, value]) => {
      const compileField = fields[field as keyof Filter] as (value: unknown) => LdapFilter;
      return value === undefined ? [] : [compileField(value)];
    });

    terms += Math.max(1, filters.length);
    checkLimit("filterTerms", terms, "split it over several calls");
    return all(...filters);
  };

  // An entry that an older program wrote has key IDs and no fingerprints.
  const byFingerprint = (hex: string, whole: string, short: string): LdapFilter =>
    hasFingerprints && hex.length > 16
      ? either(is(whole, hex), all(not(has(whole)), is(short, longKeyId(hex))))
      : is(short, longKeyId(hex));

  const fields: { [Field in keyof Filter]-?: (value: NonNullable<Filter[Field]>) => LdapFilter } = {
    fingerprint: (hex) => byFingerprint(hex, "gpgFingerprint", "pgpCertID"),
    keyId: (hex) => is("pgpCertID", hex),
    subkeyId: (hex) => byFingerprint(hex, "gpgSubFingerprint", "pgpSubKeyID"),
    signerId: (hex) => is("pgpSignerID", longKeyId(hex)),
    group: localOnly("group"),
    ownerTrust: localOnly("ownerTrust"),
    secret: localOnly("secret"),
    disabled: (wanted) => whether(wanted, is("pgpDisabled", "1")),
    algorithm: (name) => is("pgpKeyType", typeValue(name)),
    revoked: (wanted) => whether(wanted, is("pgpRevoked", "1")),
    expired: (wanted) => whether(wanted, inRange("pgpKeyExpireTime", { max: now }, timeValue)),
    created: (range) => inRange("pgpKeyCreateTime", range, timeValue),
    expires: (range) =>
      either(
        inRange("pgpKeyExpireTime", range, timeValue),
        ...(range.max === undefined ? [not(has("pgpKeyExpireTime"))] : []),
      ),
    bits: (range) => inRange("pgpKeySize", range, sizeValue),
    userId: (match) => ("is" in match ? is("pgpUserID", match.is) : holds(match.contains)),
    name: byName,
    email: byEmail,
    and: (parts) => all(...parts.map(compile)),
    or: (parts) => either(...parts.map(compile)),
    not: (part) => not(compile(part)),
  };
  return all(is("objectClass", "pgpKeyInfo"), compile(filter));
}
