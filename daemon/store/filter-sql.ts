import type { Filter, TextMatch } from "../../proto/filters.js";
import { keyIdOf } from "../../proto/fingerprints.js";
import { checkLimit } from "../../proto/limits.js";
import type { SqlValue } from "./database.js";
import { GROUP_KEYS } from "./groups.js";
import { fold } from "./user-id-text.js";

/** A condition on `certificates`. Only this file's own words reach `sql`; all else is bound. */
interface Condition {
  sql: string;
  values: SqlValue[];
}

const TRIGRAM = 3;
/** In characters. FTS5 opens a cursor for each trigram of a phrase, and this many narrow a search enough. */
const LONGEST_PHRASE = 32;

/** SQLite takes a partial index only if the query repeats its condition. */
const HAS_KNOWN_TRUST = "owner_trust != 'unknown' AND owner_trust = ?";

function where(sql: string, ...values: SqlValue[]): Condition {
  return { sql, values };
}

function joined(conditions: Condition[], operator: "AND" | "OR"): Condition {
  if (conditions.length === 0) return where(operator === "AND" ? "1" : "0");

  const sql = conditions.map((condition) => `(${condition.sql})`).join(` ${operator} `);
  return { sql, values: conditions.flatMap(({ values }) => values) };
}

function negated({ sql, values }: Condition): Condition {
  return { sql: `NOT (${sql})`, values };
}

function inRange(
  column: string,
  { min, max }: { min?: number | undefined; max?: number | undefined },
): Condition {
  return where(`${column} BETWEEN ? AND ?`, min ?? 0, max ?? Number.MAX_SAFE_INTEGER);
}

function hasPassed(column: string, wanted: boolean, at: number): Condition {
  return where(`${column} ${wanted ? "<=" : ">"} ?`, at);
}

/** The trigram index narrows the search where the text is long enough; the comparison decides. */
function matching(column: "text" | "name" | "email", match: TextMatch): Condition {
  const text = fold("is" in match ? match.is : match.contains);
  const conditions = [where("is" in match ? `${column} = ?` : `instr(${column}, ?)`, text)];
  const start = [...text.slice(0, 2 * LONGEST_PHRASE)].slice(0, LONGEST_PHRASE);

  if (start.length >= TRIGRAM && !("is" in match && column === "email")) {
    const phrase = `"${start.join("").replaceAll('"', '""')}"`;
    conditions.push(
      where("id IN (SELECT rowid FROM user_id_trigrams WHERE user_id_trigrams MATCH ?)", phrase),
    );
  }

  const { sql, values } = joined(conditions, "AND");
  return { sql: `id IN (SELECT certificate FROM user_ids WHERE ${sql})`, values };
}

/** Compiles a filter, with expiry and revocation judged as of `at`. */
export function compileFilter(filter: Filter, at: number): Condition {
  let terms = 0;

  const compile = (part: Filter): Condition => {
    const conditions = Object.entries(part).flatMap(([field, value]) => {
      const compileField = fields[field as keyof Filter] as (value: unknown) => Condition;
      return value === undefined ? [] : [compileField(value)];
    });

    terms += Math.max(1, conditions.length);
    checkLimit("filterTerms", terms, "split it over several calls");
    return joined(conditions, "AND");
  };

  const fields: { [Field in keyof Filter]-?: (value: NonNullable<Filter[Field]>) => Condition } = {
    fingerprint: (hex) => where("fingerprint = ?", hex),
    keyId: (hex) => where("key_id = ?", hex),
    subkeyId: (hex) =>
      where(
        `id IN (SELECT certificate FROM keys WHERE ${hex.length === 16 ? "key_id" : "fingerprint"} = ? AND NOT is_primary)`,
        hex,
      ),
    signerId: (hex) => where("id IN (SELECT certificate FROM certifications WHERE issuer = ?)", keyIdOf(hex)),
    group: (name) => where(`fingerprint IN (${GROUP_KEYS})`, fold(name)),
    ownerTrust: (level) => where(level === "unknown" ? "owner_trust = ?" : HAS_KNOWN_TRUST, level),
    disabled: (wanted) => where("disabled = ?", Number(wanted)),
    algorithm: (name) => where("algorithm = ?", name),
    secret: (wanted) => where(wanted ? "has_secret = 1" : "has_secret = 0"),
    revoked: (wanted) => hasPassed("revoked", wanted, at),
    expired: (wanted) => hasPassed("expires", wanted, at),
    created: (range) => inRange("created", range),
    expires: (range) => inRange("expires", range),
    bits: (range) => inRange("bits", range),
    userId: (match) => matching("text", match),
    name: (match) => matching("name", match),
    email: (match) => matching("email", match),
    and: (parts) => joined(parts.map(compile), "AND"),
    or: (parts) => joined(parts.map(compile), "OR"),
    not: (part) => negated(compile(part)),
  };
  return compile(filter);
}
