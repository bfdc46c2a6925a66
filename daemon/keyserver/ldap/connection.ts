import type { Socket } from "node:net";
import { unescape as percentDecoded } from "node:querystring";
import { Client, type Entry, ResultCodeError } from "ldapts";
import { invalid, KeywardError } from "../../../proto/errors.js";
import { isLoopback } from "../../../proto/loopback.js";
import { tlsFailure } from "../../../proto/node/x509.js";
import type { Dialer } from "../dialer.js";
import { badReply, Outage, quoted, refused } from "../faults.js";
import { valuesOf } from "./entries.js";
import { LdapWire } from "./wire.js";

/** RFC 4511 section 4.14.1. */
const START_TLS = "1.3.6.1.4.1.1466.20037";

/** RFC 4511 section 4.1.9, and RFC 4528 section 5.3. */
const ResultCode = {
  timeLimitExceeded: 3,
  sizeLimitExceeded: 4,
  strongerAuthRequired: 8,
  referral: 10,
  confidentialityRequired: 13,
  noSuchObject: 32,
  invalidCredentials: 49,
  insufficientAccess: 50,
  busy: 51,
  unavailable: 52,
  alreadyExists: 68,
  assertionFailed: 122,
} as const;

/** ldapts would have the server end a search after 10 s, whatever `keyserver.timeoutSeconds` allows. */
export const UNTIMED = { timeLimit: 0 } as const;

export function hasResult(error: unknown, ...names: (keyof typeof ResultCode)[]): boolean {
  return error instanceof ResultCodeError && names.some((name) => ResultCode[name] === error.code);
}

export interface KeySpace {
  base: string;
  /** Version 2 of the schema has fingerprints and addresses as attributes of their own. */
  hasFingerprints: boolean;
}

/** A connection that is secured and logged in as its route says. It is never reopened: a new one is made. */
export class LdapConnection {
  readonly #dialer: Dialer;
  #wire: LdapWire | undefined;
  #ready: { client: Client; space: KeySpace } | undefined;

  constructor(dialer: Dialer) {
    this.#dialer = dialer;
  }

  /** Runs one request, and words its failure. */
  async run<Value>(work: (client: Client, space: KeySpace) => Promise<Value>): Promise<Value> {
    try {
      if (!this.#ready || this.#wire?.destroyed) this.#ready = await this.#open();

      const wire = this.#wire as LdapWire;
      wire.beginRequest();
      this.#dialer.announce(wire.socket);
      return await work(this.#ready.client, this.#ready.space);
    } catch (error) {
      throw this.#explain(error);
    }
  }

  async #open(): Promise<{ client: Client; space: KeySpace }> {
    const { address, options, password } = this.#dialer.route;
    this.#ready = undefined;
    this.#wire?.destroy();
    this.#wire = undefined;

    let socket = await this.#dialer.connect(address.host, address.port);
    if (options.bindDn && address.tls === "none" && !isLoopback(socket.remoteAddress ?? "")) {
      throw invalid("the password would cross the network in the clear", "use ldaps:// or ldap+starttls://");
    }
    if (address.tls === "starttls") socket = await this.#requestTls(socket);
    if (address.tls !== "none") socket = await this.#dialer.secure(socket, address.host);

    const client = this.#clientOn(socket);
    if (options.bindDn) await client.bind(options.bindDn, password);
    return { client, space: await findKeySpace(client, percentDecoded(address.path.slice(1))) };
  }

  async #requestTls(socket: Socket): Promise<Socket> {
    try {
      await this.#clientOn(socket).exop(START_TLS);
      return (this.#wire as LdapWire).release();
    } catch (error) {
      if (!(error instanceof ResultCodeError)) throw error;
      throw tlsFailure(
        this.#dialer.route.address.host,
        "it refuses StartTLS",
        "ask its operator to turn that on",
      );
    }
  }

  /** ldapts would reconnect by itself, with no TLS and no login. It is given this one socket and no other. */
  #clientOn(socket: Socket): Client {
    const wire = new LdapWire(socket, this.#dialer.route.address.host);
    const createConnection = (): Socket => {
      if (wire.destroyed) throw wire.fault;
      return wire as unknown as Socket;
    };

    this.#wire = wire;
    return new Client({ url: "ldap://unused", createConnection });
  }

  #explain(error: unknown): KeywardError {
    if (error instanceof KeywardError) return error;
    if (!(error instanceof ResultCodeError)) return this.#wire?.fault ?? badReply("its reply cannot be read");

    const { bindDn } = this.#dialer.route.options;
    const words = `${error.name.replace(/Error$/, "")} ${quoted(error.message.replace(/ ?Code: 0x\w+$/, ""))}`;

    if (hasResult(error, "busy", "unavailable", "timeLimitExceeded"))
      return new Outage(`it answered ${words}`);
    if (hasResult(error, "invalidCredentials"))
      return new KeywardError(
        "BAD_PASSPHRASE",
        `it refuses the password of ${bindDn}`,
        "check both, and try again",
      );
    if (hasResult(error, "insufficientAccess", "strongerAuthRequired")) {
      return refused(
        `${bindDn ?? "an anonymous client"} may not do that there`,
        "log in as a name that may, with: keyward keyserver configure URL --bind-dn DN",
      );
    }
    if (hasResult(error, "confidentialityRequired"))
      return refused("it does that only under TLS", "use ldaps:// or ldap+starttls://");
    if (hasResult(error, "referral"))
      return refused(
        "it refers that to another server, which keyward does not follow",
        "name that one with --server",
      );
    return refused(`it answered ${words}`, "ask its operator to compare its set-up with docs/ldap.md");
  }
}

/** Undefined if there is no such entry. */
export async function readEntry(
  client: Client,
  dn: string,
  attributes: string[],
): Promise<Entry | undefined> {
  try {
    return (await client.search(dn, { ...UNTIMED, scope: "base", attributes })).searchEntries[0];
  } catch (error) {
    if (hasResult(error, "noSuchObject")) return undefined;
    throw error;
  }
}

/** A server names its key space in the entry `cn=pgpServerInfo` under one of its naming contexts. */
async function findKeySpace(client: Client, given: string): Promise<KeySpace> {
  const readIfShown = (dn: string, ...attributes: string[]): Promise<Entry | undefined> =>
    readEntry(client, dn, attributes).catch((error) => {
      if (hasResult(error, "insufficientAccess", "referral")) return undefined;
      throw error;
    });

  // A server that holds the whole tree gives the empty name (RFC 4512 section 5.1.2).
  for (const context of valuesOf(await readIfShown("", "namingContexts"), "namingContexts")) {
    const info = await readIfShown(
      `cn=pgpServerInfo${context && `,${context}`}`,
      "pgpBaseKeySpaceDN",
      "pgpVersion",
    );
    const [base] = valuesOf(info, "pgpBaseKeySpaceDN");
    const [version] = valuesOf(info, "pgpVersion");

    if (base) return { base: given || base, hasFingerprints: Number(version) >= 2 };
  }
  if (given) return { base: given, hasFingerprints: true };

  throw refused(
    "it shows no cn=pgpServerInfo entry that says where its keys are",
    "log in with `keyward keyserver configure URL --bind-dn DN`, or name the base in the URL's path",
  );
}
