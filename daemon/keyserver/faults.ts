import { KeywardError } from "../../proto/errors.js";
import { explainTlsError } from "../../proto/node/x509.js";
import { printable } from "../../proto/text.js";

/** A failure that may pass, so that it is worth backing off and trying again. */
export class Outage extends KeywardError {
  /** In seconds, if the server said how long to stay away. */
  readonly retryAfter: number | undefined;

  constructor(cause: string, retryAfter?: number) {
    super("KEYSERVER_UNAVAILABLE", cause, "check the network, try again later, or name another --server");
    this.retryAfter = retryAfter;
  }
}

export class NoSuchHost extends KeywardError {
  constructor(cause: string) {
    super("KEYSERVER_UNAVAILABLE", cause, "check the server's name, and the network");
  }
}

export function badReply(cause: string): KeywardError {
  return new KeywardError(
    "BAD_REPLY",
    cause,
    "check that the URL is a keyserver's, or name another --server",
  );
}

export function refused(cause: string, advice: string): KeywardError {
  return new KeywardError("KEYSERVER_REFUSED", cause, advice);
}

export function notOffered(what: string, advice: string): KeywardError {
  return new KeywardError("UNSUPPORTED", `this kind of server cannot ${what}`, advice);
}

/** A server's own words, fit to be put in a message. */
export function quoted(text: string): string {
  return `"${printable(text.trim().slice(0, 200))}"`;
}

const NETWORK_FAULTS: Record<string, string> = {
  ECONNREFUSED: "the connection was refused",
  ECONNRESET: "the connection was cut",
  EPIPE: "the connection was cut",
  ETIMEDOUT: "the connection timed out",
  EHOSTUNREACH: "there is no route to it",
  ENETUNREACH: "there is no route to it",
  EAI_AGAIN: "its name could not be looked up",
};

/** Words the failure of a socket. */
export function networkFault(error: unknown, host: string): KeywardError {
  const explained = explainTlsError(error, host);
  if (explained instanceof KeywardError) return explained;

  const code = String((error as { code?: unknown }).code ?? "ECONNRESET");
  if (code === "ENOTFOUND" || code === "ENODATA") return new NoSuchHost(`there is no host ${host}`);
  if (code.startsWith("HPE_")) return badReply("it does not speak HTTP");

  return new Outage(NETWORK_FAULTS[code] ?? `the connection failed (${code})`);
}
