import { checkLimit } from "../../proto/limits.js";

/** A stretch of a text part: one armored message, or what lies between two. */
interface Stretch {
  isArmor: boolean;
  text: string;
}

/** Armor counts only at the start of a line, so a message that a reply quotes stays a quotation. */
const MESSAGE = /(?<![^\n])-----BEGIN PGP (SIGNED )?MESSAGE-----[ \t]*\r?\n/g;

export const KEY_BLOCK = "-----BEGIN PGP PUBLIC KEY BLOCK-----";

/** Cuts a text at its messages. Stretches that are only white space are left out. */
export function splitInline(text: string): Stretch[] {
  const stretches: Stretch[] = [];
  const begin = new RegExp(MESSAGE);
  let at = 0;

  function take(isArmor: boolean, end: number): void {
    const stretch = text.slice(at, end);

    if (/[^ \t\r\n]/.test(stretch)) checkLimit("mimeParts", stretches.push({ isArmor, text: stretch }));
    at = end;
  }

  for (let match = begin.exec(text); match; match = begin.exec(text)) {
    const closing = `\n-----END PGP ${match[1] ? "SIGNATURE" : "MESSAGE"}-----`;
    const end = text.indexOf(closing, match.index);

    take(false, match.index);
    take(true, end < 0 ? text.length : end + closing.length);
    at += /^[ \t]*\r?\n/.exec(text.slice(at, at + 80))?.[0].length ?? 0;
    begin.lastIndex = at;
  }

  take(false, text.length);
  return stretches;
}
