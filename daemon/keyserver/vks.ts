import * as z from "zod";
import { invalid } from "../../proto/errors.js";
import { printable } from "../../proto/text.js";
import { fold } from "../store/user-id-text.js";
import type { Dialer } from "./dialer.js";
import type { AddressStatus, Driver, Wanted } from "./driver.js";
import { badReply } from "./faults.js";
import { Http, parseJson, percentEncoded } from "./http.js";

const receipt = z.object({ token: z.string(), status: z.record(z.string(), z.string()) });

/** The Verifying Keyserver interface of keys.openpgp.org, which publishes an address once its owner has agreed. */
export class Vks implements Driver {
  readonly #http: Http;

  constructor(dialer: Dialer) {
    this.#http = new Http(dialer);
  }

  get(wanted: Wanted): Promise<Uint8Array | undefined> {
    return this.#http.get(this.#http.urlOf(`/vks/v1/${resourceOf(wanted)}`));
  }

  async send(armored: string, verify: string[]): Promise<AddressStatus[]> {
    const { token, addresses } = await this.#post("upload", { keytext: armored });

    const unpublished = verify.flatMap((wanted) => {
      const known = addresses.find(({ email }) => fold(email) === fold(wanted));
      if (known) return known.status === "published" ? [] : [known.email];

      throw invalid(
        `it took the key, but finds no address ${printable(wanted)} on it`,
        "name one that it has",
      );
    });
    if (unpublished.length === 0) return addresses;

    return (await this.#post("request-verify", { token, addresses: unpublished })).addresses;
  }

  async #post(resource: string, fields: object): Promise<{ token: string; addresses: AddressStatus[] }> {
    const upload = { type: "application/json", body: JSON.stringify(fields) };
    const reply = await this.#http.post(this.#http.urlOf(`/vks/v1/${resource}`), upload);

    const { data } = receipt.safeParse(parseJson(reply));
    if (!data) throw badReply("its reply is not that of a VKS server");
    return {
      token: data.token,
      addresses: Object.entries(data.status).map(([email, status]) => ({ email, status })),
    };
  }
}

function resourceOf(wanted: Wanted): string {
  if (wanted.kind === "address") return `by-email/${percentEncoded(wanted.text)}`;
  return `${wanted.hex.length === 16 ? "by-keyid" : "by-fingerprint"}/${wanted.hex}`;
}
