import { causeOf, hasCode, KeywardError } from "../../../proto/errors.js";
import type { ServerAddress } from "../../../proto/keyserver-urls.js";
import type { Driver } from "../../keyserver/driver.js";
import { Outage } from "../../keyserver/faults.js";
import type { Context } from "../context.js";
import { exchange } from "./reaching.js";
import type { Target } from "./targets.js";

/** One server, as an attempt sees it. */
export interface Server {
  address: ServerAddress;
  run<Value>(work: (driver: Driver) => Promise<Value>): Promise<Value>;
}

export interface Answer<Value> {
  /** Undefined if those that answered had nothing. */
  value: Value | undefined;
  server: string;
  /** What went wrong with the others, a line each. */
  failures: string[];
}

/** Goes down the list until an attempt gives something. Only if no server answers are the unavailable tried again. */
export async function inTurn<Value>(
  context: Context,
  { servers, password }: Target,
  attempt: (server: Server) => Promise<Value | undefined>,
  { isChange = false } = {},
): Promise<Answer<Value>> {
  const retries = context.agent.store.settings.get("keyserver.retries");
  const failures = new Failures(isChange);
  let answered: string | undefined;

  for (let round = 0; round <= retries && !answered; round++) {
    const isPatient = round > 0 || servers.length === 1;

    for (const address of round === 0 ? servers : failures.passing) {
      if (!failures.leaveRoomFor(address)) continue;

      try {
        const value = await attempt({
          address,
          run: (work) => exchange(context, { address, password, isPatient }, work),
        });

        failures.clear(address);
        if (value !== undefined) return { value, server: address.url, failures: failures.lines };
        answered ??= address.url;
      } catch (error) {
        failures.note(address, error);
      }
    }
  }

  if (!answered) throw failures.summary();
  return { value: undefined, server: answered, failures: failures.lines };
}

/** What has gone wrong so far in one call, and what follows from that. */
class Failures {
  readonly #isChange: boolean;
  readonly #errors = new Map<ServerAddress, KeywardError>();

  constructor(isChange: boolean) {
    this.#isChange = isChange;
  }

  get lines(): string[] {
    return [...this.#errors].map(([{ url }, error]) => `${url}: ${causeOf(error)}`);
  }

  /** The servers that may be worth another try. */
  get passing(): ServerAddress[] {
    return [...this.#errors].flatMap(([address, error]) => (error instanceof Outage ? [address] : []));
  }

  /** A server that is unavailable, or sends nonsense, is passed over. One that refuses a change has had the last word. */
  note(address: ServerAddress, error: unknown): void {
    const isPassedOver =
      hasCode(error, "KEYSERVER_UNAVAILABLE", "TLS_FAILED", "BAD_REPLY", "LIMIT_EXCEEDED", "UNSUPPORTED") ||
      (hasCode(error, "KEYSERVER_REFUSED") && !this.#isChange);

    if (isPassedOver) this.#errors.set(address, error as KeywardError);
    else if (hasCode(error, "KEYSERVER_REFUSED", "BAD_PASSPHRASE"))
      throw new KeywardError(error.code, `${address.url}: ${error.message}`);
    else throw error;
  }

  clear(address: ServerAddress): void {
    this.#errors.delete(address);
  }

  /**
   * No server without TLS stands in for one with it, or whoever could cut the one connection could read the other.
   * And a key that was meant for a directory of one's own must not go to a public server because that was down.
   */
  leaveRoomFor(server: ServerAddress): boolean {
    return [...this.#errors].every(([failed, { code }]) => {
      // Most domains have no Web Key Directory, and not to find one is no failure of TLS.
      if (code === "UNSUPPORTED" || (failed.protocol === "wkd" && code !== "TLS_FAILED")) return true;

      return (
        (server.tls !== "none" || failed.tls === "none") &&
        (!this.#isChange || server.protocol === failed.protocol)
      );
    });
  }

  /** Has the code and the advice of the first server that could have done the work. */
  summary(): KeywardError {
    const errors = [...this.#errors.values()];
    const { code, message } = (errors.find((error) => error.code !== "UNSUPPORTED") ??
      errors[0]) as KeywardError;
    const heading = errors.length > 1 ? ["no keyserver could be used"] : [];

    return new KeywardError(code, ...heading, ...this.lines, ...message.split("\n").slice(1));
  }
}
