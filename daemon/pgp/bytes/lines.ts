import { checkLimit } from "../../../proto/limits.js";
import { fromLatin1, toLatin1 } from "./octets.js";
import type { Chunks } from "./reader.js";

/** A change to text that can be made a chunk at a time. */
export interface Rewrite {
  /** How many characters at the end may still be changed by what follows them. */
  undecided(text: string): number;
  change(text: string): string;
}

/** Applies a rewrite to bytes as they come, with the same result wherever the chunks are cut. */
export class Rewriter {
  readonly #rewrite: Rewrite;
  #held = "";

  constructor(rewrite: Rewrite) {
    this.#rewrite = rewrite;
  }

  push(chunk: Uint8Array): Uint8Array {
    const text = this.#held + toLatin1(chunk);
    const decided = text.length - this.#rewrite.undecided(text);

    this.#held = text.slice(decided);
    return fromLatin1(this.#rewrite.change(text.slice(0, decided)));
  }

  end(): Uint8Array {
    return fromLatin1(this.#rewrite.change(this.#held));
  }
}

export async function* rewritten(chunks: Chunks, rewrite: Rewrite): AsyncGenerator<Uint8Array> {
  const rewriter = new Rewriter(rewrite);

  for await (const chunk of chunks) yield rewriter.push(chunk);
  yield rewriter.end();
}

/** The length of the longest end of `text` that could grow into `pattern`. */
export function partialMatch(text: string, pattern: string): number {
  for (let length = pattern.length - 1; length > 0; length--) {
    if (text.endsWith(pattern.slice(0, length))) return length;
  }
  return 0;
}

function lineEndsAs(lineEnd: string): Rewrite {
  return {
    undecided: (text) => partialMatch(text, "\r\n"),
    change: (text) => text.replace(/\r?\n/g, lineEnd),
  };
}

export const LINE_ENDS: Record<"lf" | "crlf", Rewrite> = { lf: lineEndsAs("\n"), crlf: lineEndsAs("\r\n") };

function trailingBlanks(text: string): number {
  let end = text.length;

  while (end > 0 && " \t\r".includes(text[end - 1] as string)) end--;
  return text.length - end;
}

/** A run that is longer than a chunk has been held back, and so starts the text. */
function checkBlankRun(text: string): void {
  checkLimit("blankRun", text.search(/[^ \t\r]|$/), "use a detached signature for this data");
}

/** Drops the blanks that end each line, which a cleartext signature does not cover (RFC 9580 section 7.1). */
export const TRIM_LINES: Rewrite = {
  undecided(text) {
    checkBlankRun(text);
    return trailingBlanks(text);
  },
  change: (text) =>
    text
      .split("\n")
      .map((line) => line.slice(0, line.length - trailingBlanks(line)))
      .join("\n"),
};
