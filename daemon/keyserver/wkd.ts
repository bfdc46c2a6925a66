import { createHash } from "node:crypto";
import { domainToASCII } from "node:url";
import type { Dialer } from "./dialer.js";
import type { Driver, Wanted } from "./driver.js";
import { NoSuchHost, notOffered } from "./faults.js";
import { Http, percentEncoded } from "./http.js";
import { UnreachableByProxy } from "./proxy.js";

/** RFC 6189 section 5.1.6. */
const Z_BASE_32 = "ybndrfg8ejkmcpqxot1uwisza345h769";

/** Only ASCII letters are put in lower case. */
function hashOf(localPart: string): string {
  const lowered = localPart.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  const digits = BigInt(`0x${createHash("sha1").update(lowered).digest("hex")}`).toString(32);

  return [...digits.padStart(32, "0")].map((digit) => Z_BASE_32[Number.parseInt(digit, 32)]).join("");
}

/** The Web Key Directory of one mail domain (draft-koch-openpgp-webkey-service section 3.1). */
export class Wkd implements Driver {
  readonly #http: Http;
  readonly #domain: string;
  readonly #port: number;

  constructor(dialer: Dialer) {
    this.#http = new Http(dialer);
    this.#domain = dialer.route.address.host;
    this.#port = dialer.route.address.port;
  }

  async get(wanted: Wanted): Promise<Uint8Array | undefined> {
    if (wanted.kind !== "address") throw notOffered("find a key by its ID", "give an address");

    const [localPart = "", domain = ""] = wanted.text.split("@");
    if (domainToASCII(domain) !== this.#domain) return undefined;

    const file = `hu/${hashOf(localPart)}?l=${percentEncoded(localPart)}`;
    const fetch = (host: string, path: string): Promise<Uint8Array | undefined> =>
      this.#http.get(new URL(`https://${host}:${this.#port}/.well-known/openpgpkey/${path}`));

    try {
      return await fetch(`openpgpkey.${this.#domain}`, `${this.#domain}/${file}`);
    } catch (error) {
      // The direct method is only for a domain that has no such subdomain, not for one whose server is down.
      if (!(error instanceof NoSuchHost || error instanceof UnreachableByProxy)) throw error;
      return fetch(this.#domain, file);
    }
  }
}
