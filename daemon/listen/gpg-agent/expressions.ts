import { concat, fromLatin1, toLatin1 } from "../../pgp/bytes/octets.js";
import { AssuanError } from "./errors.js";

// Canonical S-expressions (RFC 9804 section 6.2), in which gpg and its agent pass numbers.

export type Expression = Uint8Array | string | Expression[];

const MOST_DEPTH = 8;

export function writeExpression(expression: Expression): Uint8Array {
  if (Array.isArray(expression))
    return concat(fromLatin1("("), ...expression.map(writeExpression), fromLatin1(")"));

  const atom = typeof expression === "string" ? fromLatin1(expression) : expression;
  return concat(fromLatin1(`${atom.length}:`), atom);
}

/** Atoms come back as Latin-1. What follows the expression is ignored: gpg may end it with a NUL. */
export function parseExpression(bytes: Uint8Array): Expression {
  const text = toLatin1(bytes);
  let at = 0;

  function read(depth: number): Expression {
    if (text[at] === "(" && depth < MOST_DEPTH) {
      const list: Expression[] = [];

      for (at++; text[at] !== ")"; ) list.push(read(depth + 1));
      at++;
      return list;
    }

    const [prefix, length] = /^(\d{1,6}):/.exec(text.slice(at, at + 7)) ?? [];
    const start = at + (prefix?.length ?? 0);
    at = start + Number(length);
    if (!prefix || at > text.length) throw new AssuanError("badExpression", "the S-expression is malformed");

    return text.slice(start, at);
  }
  return read(0);
}

/** Follows lists by their first atoms, and gives the atom that comes next in the last. */
export function valueAt(expression: Expression, ...path: string[]): Uint8Array {
  let list: Expression | undefined = [expression];

  for (const name of path)
    list = Array.isArray(list) ? list.find((item) => Array.isArray(item) && item[0] === name) : undefined;

  if (typeof list?.[1] === "string") return fromLatin1(list[1]);
  throw new AssuanError("badExpression", `the S-expression has no ${path.join(" ")}`);
}
