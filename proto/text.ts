/** Controls, line breaks and the marks that reorder text: whatever could forge or hide a part of a line. */
const UNPRINTABLE = /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;

const LONGEST_NAME = 200;

/** Makes other people's text safe to put inside one line of a message, a prompt or a listing. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0);
    return code < 0x100 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u{${code.toString(16)}}`;
  });
}

/** One word for a POSIX shell. */
export function shellWord(text: string): string {
  return /^[\w@+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** A fingerprint or key ID in groups of four, as people compare them. */
export function grouped(hex: string): string {
  return hex.replace(/(.{4})(?=.)/g, "$1 ");
}

/** How a key is named to a person: `7A1C 90F2 33B8 D4E1 (Ada <ada@example.org>)`. */
export function keyLabel({ keyId, userId }: { keyId: string; userId?: string | null }): string {
  return userId ? `${grouped(keyId)} (${printable(userId)})` : grouped(keyId);
}

export function isoDate(seconds: number): string {
  return new Date(seconds * 1000).toISOString().slice(0, 10);
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** Offers the name that shares the most pairs of letters with what was typed, if one shares enough. */
export function suggestion(names: string[], given: string, prefix = ""): string {
  const pairsOf = (word: string): string[] =>
    [...` ${word.toLowerCase()}`].map((letter, at, letters) => letter + (letters[at + 1] ?? " "));
  const typed = new Set(pairsOf(given.slice(0, LONGEST_NAME)));
  const likeness = (name: string): number =>
    pairsOf(name).filter((pair) => typed.has(pair)).length / (Math.max(name.length, given.length) + 1);

  const [best] = names
    .filter((name) => likeness(name) >= 0.5)
    .sort((left, right) => likeness(right) - likeness(left));
  return best ? `; did you mean ${prefix}${best}?` : "";
}
