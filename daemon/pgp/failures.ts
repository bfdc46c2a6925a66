import { KeywardError } from "../../proto/errors.js";

const GET_A_COPY = "get a fresh copy from where it came from";

export function corrupt(cause: string): KeywardError {
  return new KeywardError("CORRUPT_DATA", cause, GET_A_COPY);
}

export function truncated(cause = "the input ends in the middle of a packet"): KeywardError {
  return new KeywardError(
    "TRUNCATED_DATA",
    `the data is cut short: ${cause}`,
    "copy or download it again, whole",
  );
}

export function unsupported(what: string): KeywardError {
  return new KeywardError(
    "UNSUPPORTED",
    `${what} is not supported`,
    "open it with the program that made it, or ask for a copy in a standard format",
  );
}

/** Every way in which decryption can fail gives this one error, so that it tells an attacker nothing. */
export class IntegrityFailure extends KeywardError {
  constructor() {
    super(
      "CORRUPT_DATA",
      "the message fails its integrity check: it is damaged, or was tampered with",
      GET_A_COPY,
    );
  }
}

/** Runs a parser, and gives undefined in place of its complaint about the input. */
export function tryParse<Parsed>(parse: () => Parsed): Parsed | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof KeywardError) return undefined;
    throw error;
  }
}
