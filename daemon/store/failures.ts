import { KeywardError } from "../../proto/errors.js";
import { printable } from "../../proto/text.js";

/** SQLite's fixed words for its result codes. The driver does not always pass on the code itself. */
const FAILURES = {
  busy: /database is locked|locking protocol/,
  full: /database or disk is full/,
  damaged:
    /disk image is malformed|file is not a database|malformed database schema|unsupported file format|vtable constructor failed|fts5: /,
  unwritable: /readonly database|disk I\/O error|unable to open database/,
};

export function failureOf(error: unknown): string | undefined {
  const message = error instanceof Error ? error.message : "";
  return Object.entries(FAILURES).find(([, words]) => words.test(message))?.[0];
}

export function damaged(path: string): KeywardError {
  return new KeywardError(
    "STORE_DAMAGED",
    `${printable(path)} is damaged`,
    "rebuild it with: keyward doctor --repair; your secret keys are in files of their own, and are safe",
  );
}

/** Turns an error of SQLite's into one that a user can act on. Any other comes back as it is. */
export function explain(error: unknown, path: string): unknown {
  const file = printable(path);

  switch (failureOf(error)) {
    case "busy":
      return new KeywardError(
        "IO_ERROR",
        `another program has locked ${file}`,
        "close it there, and try again",
      );
    case "full":
      return new KeywardError(
        "DISK_FULL",
        `cannot write ${file}: there is no room`,
        "free some space and try again",
      );
    case "damaged":
      return damaged(path);
    case "unwritable":
      return new KeywardError(
        "IO_ERROR",
        `cannot write ${file}`,
        "check its permissions, and that the disk has room",
      );
    default:
      return error;
  }
}
