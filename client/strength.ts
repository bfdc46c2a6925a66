import { ZxcvbnFactory } from "@zxcvbn-ts/core";
import * as common from "@zxcvbn-ts/language-common";
import * as english from "@zxcvbn-ts/language-en";

// The dictionaries are large, so this is built to a file of its own. Reach it only by import().

export interface Strength {
  /** From 0, guessed at once, to 4. */
  score: 0 | 1 | 2 | 3 | 4;
  /** What makes it easy to guess, in English; or empty. */
  advice: string;
}

/** The estimate runs at each keystroke, and its cost grows faster than the length. */
const LONGEST = 64;

/**
 * Powers of ten of guesses, for each score above 0. zxcvbn's own scale is for logins, and ends at 10. Whoever has
 * a key file or a message can guess with no server to slow them down.
 */
const THRESHOLDS = [5, 8, 11, 14];

const estimator = new ZxcvbnFactory({
  dictionary: { ...common.dictionary, ...english.dictionary },
  graphs: common.adjacencyGraphs,
  translations: english.translations,
  maxLength: LONGEST,
});

/** `known` is text that a guesser would try first, such as the owner's name. */
export function strengthOf(passphrase: string, known: string[] = []): Strength {
  const words = known.flatMap((text) => text.match(/[\p{L}\p{N}]+/gu) ?? []);
  const { guessesLog10, feedback } = estimator.check(passphrase, words);

  return {
    score: THRESHOLDS.filter((threshold) => guessesLog10 >= threshold).length as Strength["score"],
    advice: feedback.warning ?? "",
  };
}
