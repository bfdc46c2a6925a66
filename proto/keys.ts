import * as z from "zod";
import { time } from "./values.js";

export const validity = z.enum(["unknown", "marginal", "full", "ultimate"]);
export type Validity = z.infer<typeof validity>;

export const ownerTrust = z.enum(["unknown", "never", "marginal", "full", "ultimate"]);
export type OwnerTrust = z.infer<typeof ownerTrust>;

export const algorithmId = z.int().describe("the public-key algorithm's number in RFC 9580 section 9.1");

const usage = z.enum(["certify", "sign", "encrypt", "authenticate"]);
export type Usage = z.infer<typeof usage>;

/** Enough of a key to name it to a person. */
export const keyName = z
  .object({ fingerprint: z.string(), keyId: z.string(), userId: z.string().nullable() })
  .meta({ id: "KeyName" });
export type KeyName = z.infer<typeof keyName>;

const subkey = z
  .object({
    fingerprint: z.string(),
    keyId: z.string(),
    version: z.int(),
    algorithm: z.string().describe("such as ed25519, cv25519, rsa or nistp256"),
    algorithmId,
    bits: z.int(),
    usage: z.array(usage),
    created: time,
    expires: time.nullable(),
    expired: z.boolean(),
    revoked: z.boolean(),
    secret: z.boolean().describe("the secret is here; for a whole key, the secret of any part"),
    stub: z.boolean().describe("the secret is offline or on a smartcard"),
  })
  .meta({ id: "Subkey" });
export type Subkey = z.infer<typeof subkey>;

const userId = z
  .object({
    text: z.string(),
    primary: z.boolean(),
    signed: time.nullable().describe("the date of its latest self-signature"),
    revoked: z.boolean(),
    validity,
    amount: z.int().min(0).max(120).describe("how well the name is authenticated; 120 is fully"),
  })
  .meta({ id: "UserId" });
export type UserId = z.infer<typeof userId>;

export const key = z
  .object({
    ...subkey.shape,
    protected: z.boolean().describe("the secret is under a passphrase"),
    ownerTrust,
    userIds: z.array(userId),
    subkeys: z.array(subkey),
    disabled: z.boolean(),
    photos: z.array(z.object({ id: z.string(), size: z.int(), revoked: z.boolean() })),
    revokers: z.array(z.string()).describe("the fingerprints of the keys that may revoke it"),
    additionalRecipients: z.array(z.object({ fingerprint: z.string(), mandatory: z.boolean() })),
    preferences: z.object({
      ciphers: z.array(z.string()),
      hashes: z.array(z.string()),
      compression: z.array(z.string()),
      seipd2: z.boolean(),
    }),
  })
  .meta({ id: "Key" });
export type Key = z.infer<typeof key>;

export const importReport = z.object({
  keys: z.array(
    z.object({
      ...keyName.shape,
      status: z.enum(["new", "updated", "unchanged"]),
      secret: z.boolean().describe("the input held secret key material"),
      notes: z.array(z.string()).describe("what was left out or cannot be used, and what to do next"),
    }),
  ),
  skipped: z.array(z.object({ reason: z.string(), fingerprint: z.string().nullable() })),
});
export type ImportReport = z.infer<typeof importReport>;
