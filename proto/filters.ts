import * as z from "zod";
import { ownerTrust } from "./keys.js";
import { flag } from "./values.js";

const hex = z
  .string()
  .transform((text) => text.replace(/\s|^\s*0x/gi, "").toUpperCase())
  .pipe(z.string().regex(/^[0-9A-F]+$/, "must be hexadecimal"));

const range = z.strictObject({ min: z.number().optional(), max: z.number().optional() });

const textMatch = z.union([z.strictObject({ is: z.string() }), z.strictObject({ contains: z.string() })]);
export type TextMatch = z.infer<typeof textMatch>;

/** A condition on keys, as data. Every field that is present must hold. */
export const filter = z
  .strictObject({
    fingerprint: hex.optional().describe("of the primary key"),
    keyId: hex.optional().describe("of the primary key"),
    subkeyId: hex.optional().describe("key ID or fingerprint of any subkey"),
    signerId: hex.optional().describe("key ID or fingerprint of a key that claims to have certified it"),
    group: z.string().optional(),
    ownerTrust: ownerTrust.optional(),
    disabled: flag("the key is disabled"),
    algorithm: z.string().optional(),
    secret: flag("the secret key is here"),
    revoked: flag("the key is revoked"),
    expired: flag("the key has expired"),
    created: range.optional(),
    expires: range.optional().describe("a key that never expires lies past every `max`"),
    bits: range.optional(),
    userId: textMatch.optional(),
    name: textMatch.optional(),
    email: textMatch.optional(),
    get and() {
      return z.array(filter).optional();
    },
    get or() {
      return z.array(filter).optional();
    },
    get not() {
      return filter.optional();
    },
  })
  .meta({ id: "Filter" });
export type Filter = z.infer<typeof filter>;

export const sortField = z.enum(["userId", "keyId", "validity", "trust", "bits", "created", "expires"]);
export type SortField = z.infer<typeof sortField>;
