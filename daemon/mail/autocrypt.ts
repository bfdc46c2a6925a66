import { asBuffer } from "../pgp/bytes/octets.js";
import { CRLF, type Field, newField, unfolded } from "./entity.js";

// The headers of Autocrypt Level 1, sections 2.1 and 3.6.

const KNOWN_ATTRIBUTES = ["addr", "prefer-encrypt", "keydata"];

export interface AnnouncedKey {
  address: string;
  data: Uint8Array;
}

export function autocryptField({ address, data }: AnnouncedKey): Field {
  const lines = asBuffer(data)
    .toString("base64")
    .replace(/.{1,76}/g, `${CRLF} $&`);
  return newField("Autocrypt", `addr=${address}; keydata=${lines}`);
}

/** A header with an unknown attribute is void, unless that attribute's name starts with an underscore. */
export function announcedKeys(fields: Field[], name: "autocrypt" | "autocrypt-gossip"): AnnouncedKey[] {
  return fields
    .filter((field) => field.name === name)
    .flatMap((field) => {
      const pairs = unfolded(field).replace(/\s/g, "").split(";").filter(Boolean);
      const attributes = new Map(pairs.map((pair) => pair.split(/=(.*)/, 2) as [string, string]));
      const [address, keydata] = [attributes.get("addr"), attributes.get("keydata")];
      const isKnown = [...attributes.keys()].every((key) => KNOWN_ATTRIBUTES.includes(key) || key[0] === "_");

      return address && keydata && isKnown ? [{ address, data: Buffer.from(keydata, "base64") }] : [];
    });
}
