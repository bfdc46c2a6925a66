import type { Dialer } from "./dialer.js";
import type { AddressStatus, Driver, Listings, Search, Wanted } from "./driver.js";
import { refused } from "./faults.js";
import { parseIndex } from "./hkp-index.js";
import { Http, parseJson, percentEncoded } from "./http.js";

/** The OpenPGP HTTP Keyserver Protocol (draft-gallagher-openpgp-hkp), in the form that every server speaks. */
export class Hkp implements Driver {
  readonly #http: Http;

  constructor(dialer: Dialer) {
    this.#http = new Http(dialer);
  }

  get(wanted: Wanted): Promise<Uint8Array | undefined> {
    return this.#lookUp("get", wanted);
  }

  async search({ query, limit, now }: Search): Promise<Listings> {
    const index = query && (await this.#lookUp("index", query));
    const keys = index ? parseIndex(index, now, limit + 1) : [];

    return { keys: keys.slice(0, limit), truncated: keys.length > limit };
  }

  async send(armored: string): Promise<AddressStatus[]> {
    const body = new URLSearchParams({ keytext: armored }).toString();
    const reply = await this.#http.post(this.#http.urlOf("/pks/add"), {
      type: "application/x-www-form-urlencoded",
      body,
    });

    // SKS and Hockeypuck answer 200 even for a key that they have thrown away.
    const { invalid } = (parseJson(reply) ?? {}) as { invalid?: unknown[] | null };
    if (invalid?.length || /Add failed/.test(reply.body.toString("latin1", 0, 4096)))
      throw refused("it did not take the key", "it may not know the key's version: name another --server");
    return [];
  }

  #lookUp(op: "get" | "index", query: NonNullable<Search["query"]>): Promise<Buffer | undefined> {
    const search = query.kind === "id" ? `0x${query.hex}` : query.text;
    const more = op === "index" ? "&fingerprint=on" : "";

    return this.#http.get(
      this.#http.urlOf(`/pks/lookup?op=${op}&options=mr${more}&search=${percentEncoded(search)}`),
    );
  }
}
