/** The one space of error codes. A name and its number are never changed or reused. */
export const ERRORS = {
  INTERNAL: { number: 1, text: "keyward met a fault of its own" },
  UNKNOWN_METHOD: { number: 2, text: "the agent has no such method" },
  INVALID_PARAMS: { number: 3, text: "an option is unknown, missing or of the wrong form" },
  PROTOCOL_ERROR: { number: 4, text: "the peer broke the rules of the wire protocol" },
  CANCELLED: { number: 5, text: "the call was cancelled" },
  LIMIT_EXCEEDED: { number: 6, text: "the input is past a documented limit" },
  DENIED: { number: 7, text: "this client may not do that" },
  NO_ANSWER: { number: 8, text: "a question went unanswered for too long" },
  CONFIRMATION_REQUIRED: { number: 9, text: "the action cannot be undone and was not confirmed" },

  AGENT_UNAVAILABLE: { number: 20, text: "the agent cannot be reached or started" },
  AGENT_RUNNING: { number: 21, text: "another agent already serves this home" },
  VERSION_MISMATCH: { number: 22, text: "the agent or its home is of a version that does not fit" },
  AGENT_NOT_RUNNING: { number: 23, text: "no agent is running, and none was to be started" },
  DISCONNECTED: { number: 24, text: "the connection ended before the reply came" },

  KEY_NOT_FOUND: { number: 40, text: "no key matches" },
  AMBIGUOUS_KEY: { number: 41, text: "several keys match" },
  NO_SECRET_KEY: { number: 42, text: "the secret key is not here" },
  KEY_EXPIRED: { number: 43, text: "the key has expired" },
  KEY_REVOKED: { number: 44, text: "the key is revoked" },
  KEY_UNUSABLE: { number: 45, text: "the key cannot be used for this" },
  PASSPHRASE_REQUIRED: { number: 46, text: "a passphrase or password is needed and none was given" },
  BAD_PASSPHRASE: { number: 47, text: "the passphrase or password is wrong" },
  LOW_VALIDITY: { number: 48, text: "too little shows that the key is its named owner's" },
  KEYRING_NOT_FOUND: { number: 49, text: "there is no such keyring" },
  GROUP_NOT_FOUND: { number: 50, text: "there is no such group" },
  ALREADY_EXISTS: { number: 51, text: "the name is taken" },
  NOT_ENOUGH_SHARES: { number: 52, text: "a split key needs more of its shares" },
  HANDLE_NOT_FOUND: { number: 53, text: "this connection has no such handle" },
  APP_NOT_FOUND: { number: 54, text: "there is no such grant, or request for one" },

  NOT_OPENPGP: { number: 60, text: "the input is not OpenPGP data" },
  TRUNCATED_DATA: { number: 61, text: "the input is cut short" },
  CORRUPT_DATA: { number: 62, text: "the input is damaged or was tampered with" },
  UNEXPECTED_DATA: { number: 63, text: "the input is OpenPGP data of another kind" },
  BAD_SIGNATURE: { number: 64, text: "a signature does not match the data" },
  NO_GOOD_SIGNATURE: { number: 65, text: "no good signature covers the data" },
  UNSUPPORTED: { number: 66, text: "the input uses an algorithm or version that keyward lacks" },
  LEGACY_REQUIRED: { number: 67, text: "the input uses a weak format that must be allowed by name" },

  FILE_NOT_FOUND: { number: 80, text: "the file or its folder does not exist" },
  FILE_EXISTS: { number: 81, text: "the output file already exists" },
  DISK_FULL: { number: 82, text: "there is no room left on the disk" },
  IO_ERROR: { number: 83, text: "a file could not be read or written" },
  STORE_DAMAGED: { number: 84, text: "the agent's database is damaged" },

  KEYSERVER_UNAVAILABLE: {
    number: 100,
    text: "the server cannot be reached, is too slow, or is out of order",
  },
  KEYSERVER_REFUSED: { number: 101, text: "the server refused the request" },
  BAD_REPLY: { number: 102, text: "the server's reply is not what was asked for" },
  TLS_FAILED: { number: 103, text: "the connection cannot be secured, or the peer is not the expected one" },
} as const;

export type ErrorCode = keyof typeof ERRORS;

/** A failure with a stable code. The first line of the message is the cause; the rest is the next step. */
export class KeywardError extends Error {
  override readonly name = "KeywardError";
  readonly code: ErrorCode;

  constructor(code: ErrorCode, ...lines: string[]) {
    super(lines.length > 0 ? lines.join("\n") : ERRORS[code].text);
    this.code = code;
  }

  /** The code's number, or 0 for a code from a newer agent. */
  get number(): number {
    return ERRORS[this.code]?.number ?? 0;
  }
}

export function invalid(...lines: string[]): KeywardError {
  return new KeywardError("INVALID_PARAMS", ...lines);
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is KeywardError {
  return error instanceof KeywardError && codes.includes(error.code);
}

/** The first line of an error, without the next step. */
export function causeOf(error: Error): string {
  return error.message.split("\n", 1)[0] ?? "";
}

/** The wire form is one string, because some msgpack-RPC clients can show nothing else. */
export function errorToWire(error: KeywardError): string {
  return `${error.code}: ${error.message}`;
}

export function errorFromWire(wire: unknown): KeywardError {
  const [, code, message] = /^([A-Z][A-Z0-9_]*): (.*)$/s.exec(String(wire)) ?? [];

  if (code === undefined || message === undefined) {
    return new KeywardError("PROTOCOL_ERROR", "the agent sent an error that has no code");
  }
  return new KeywardError(code as ErrorCode, message);
}
