import { causeOf, hasCode, invalid, KeywardError } from "../../../proto/errors.js";
import { parseServerUrl, type ServerAddress, splitList } from "../../../proto/keyserver-urls.js";
import type { Driver } from "../../keyserver/driver.js";
import { Outage } from "../../keyserver/faults.js";
import type { Context } from "../context.js";
import { demand } from "../permitting.js";
import { exchange } from "./reaching.js";

/** One server, as an attempt sees it. */
export interface Server {
  address: ServerAddress;
  run<Value>(work: (driver: Driver) => Promise<Value>): Promise<Value>;
}

export interface Target {
  servers: ServerAddress[];
  password?: Uint8Array | undefined;
}

export function listedServers({ agent }: Context): ServerAddress[] {
  return splitList(agent.store.settings.get("keyserver.servers")).map(parseServerUrl);
}

/** The server that a call names, or else those in the settings. */
export function targetOf(
  context: Context,
  { server, password }: { server?: string | undefined; password?: Uint8Array | undefined },
): Target {
  const listed = listedServers(context);
  const servers = server === undefined ? listed : [parseServerUrl(server)];
  // An app could otherwise have the agent send requests, and the owner's logins, wherever it liked.
  if (servers.some(({ url }) => !listed.some((known) => known.url === url)))
    demand(context, "manage", "choose a server");
  if (password) demand(context, "manage", "give a server's password");
  if (servers.length > 0) return { servers, password };

  throw invalid(
    "no keyserver is set",
    "name one with --server, or: keyward config set keyserver.servers URL",
  );
}

/** A server that is not available, or that sends nonsense, is passed over. One that refuses a change has had the last word. */
function mayFailOver(error: unknown): error is KeywardError {
  return hasCode(error, "KEYSERVER_UNAVAILABLE", "TLS_FAILED", "BAD_REPLY", "LIMIT_EXCEEDED", "UNSUPPORTED");
}

export interface Answer<Value> {
  /** Undefined if those that answered had nothing. */
  value: Value | undefined;
  server: string;
  /** What went wrong with the others, a line each. */
  failures: string[];
}

/**
 * None without TLS stands in for one with it, or whoever could cut the one connection could read the other. And a
 * key that was meant for a directory of one's own must not go to a public server because that was down.
 */
function mayStandIn(server: ServerAddress, failed: ServerAddress, isChange: boolean): boolean {
  return (
    (server.tls !== "none" || failed.tls === "none") && (!isChange || server.protocol === failed.protocol)
  );
}

/** Goes down the list until an attempt gives something. Only if no server answers are the unavailable tried again. */
export async function inTurn<Value>(
  context: Context,
  { servers, password }: Target,
  attempt: (server: Server) => Promise<Value | undefined>,
  { isChange = false } = {},
): Promise<Answer<Value>> {
  const retries = context.agent.store.settings.get("keyserver.retries");
  const failures = new Map<ServerAddress, KeywardError>();
  const lines = (): string[] => [...failures].map(([{ url }, error]) => `${url}: ${causeOf(error)}`);
  let answered: string | undefined;

  for (let round = 0; round <= retries && !answered; round++) {
    for (const address of servers) {
      if (round > 0 && !(failures.get(address) instanceof Outage)) continue;
      const failed = [...failures].flatMap(([other, { code }]) => (code === "UNSUPPORTED" ? [] : [other]));
      if (!failed.every((other) => mayStandIn(address, other, isChange))) continue;

      const isPatient = round > 0 || servers.length === 1;
      try {
        const value = await attempt({
          address,
          run: (work) => exchange(context, { address, password, isPatient }, work),
        });
        failures.delete(address);
        if (value !== undefined) return { value, server: address.url, failures: lines() };
        answered ??= address.url;
      } catch (error) {
        if (!mayFailOver(error) && !(!isChange && hasCode(error, "KEYSERVER_REFUSED")))
          throw from(address, error);
        failures.set(address, error as KeywardError);
      }
    }
  }
  if (answered) return { value: undefined, server: answered, failures: lines() };

  const [first] = [...failures.values()].sort(
    (left, right) => Number(left.code === "UNSUPPORTED") - Number(right.code === "UNSUPPORTED"),
  ) as [KeywardError];
  const heading = failures.size > 1 ? ["no keyserver could be used"] : [];
  throw new KeywardError(first.code, ...heading, ...lines(), ...first.message.split("\n").slice(1));
}

function from({ url }: ServerAddress, error: unknown): unknown {
  return hasCode(error, "KEYSERVER_REFUSED", "BAD_PASSPHRASE")
    ? new KeywardError(error.code, `${url}: ${error.message}`)
    : error;
}
