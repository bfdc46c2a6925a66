import { causeOf, type ErrorCode, KeywardError } from "../../../proto/errors.js";

/** The codes of libgpg-error. gpg shows its user the code's own text; gpg-connect-agent shows the line. */
const CODES = {
  general: 1,
  digestAlgorithm: 5,
  badPassphrase: 11,
  noSecretKey: 17,
  wrongSecretKey: 18,
  notFound: 27,
  unusableSecretKey: 54,
  noData: 58,
  notSupported: 60,
  timeout: 62,
  badExpression: 83,
  noPinentry: 85,
  revoked: 94,
  cancelled: 99,
  noSmartcardDaemon: 119,
  wrongUsage: 125,
  expired: 153,
  limitReached: 183,
  forbidden: 251,
  false: 256,
  lineTooLong: 263,
  tooMuchData: 273,
  unexpectedCommand: 274,
  unknownCommand: 275,
  inquiryCancelled: 277,
  parameter: 280,
} as const;

/** GPG_ERR_SOURCE_GPGAGENT, in its place. */
const FROM_AGENT = 4 << 24;

const EQUIVALENTS: Partial<Record<ErrorCode, keyof typeof CODES>> = {
  INVALID_PARAMS: "parameter",
  CANCELLED: "cancelled",
  LIMIT_EXCEEDED: "limitReached",
  DENIED: "forbidden",
  NO_ANSWER: "timeout",
  KEY_NOT_FOUND: "noSecretKey",
  NO_SECRET_KEY: "noSecretKey",
  KEY_EXPIRED: "expired",
  KEY_REVOKED: "revoked",
  KEY_UNUSABLE: "unusableSecretKey",
  PASSPHRASE_REQUIRED: "noPinentry",
  BAD_PASSPHRASE: "badPassphrase",
  UNSUPPORTED: "notSupported",
};

export class AssuanError extends Error {
  readonly number: number;

  constructor(code: keyof typeof CODES, message: string) {
    super(message);
    this.number = FROM_AGENT | CODES[code];
  }

  /** Any error that is neither kind is a fault, and is thrown on. */
  static from(error: unknown): AssuanError {
    if (error instanceof AssuanError) return error;
    if (!(error instanceof KeywardError)) throw error;

    if (error.code === "PASSPHRASE_REQUIRED" && causeOf(error).endsWith("was declined"))
      return new AssuanError("cancelled", causeOf(error));
    return new AssuanError(EQUIVALENTS[error.code] ?? "general", error.message.replaceAll("\n", "; "));
  }
}
