import * as z from "zod";
import { algorithmId, keyName, validity } from "./keys.js";
import { binary, time } from "./values.js";

const notation = z
  .object({ name: z.string(), value: binary, text: z.boolean().describe("the value is meant as UTF-8") })
  .meta({ id: "Notation" });
export type Notation = z.infer<typeof notation>;

export const signature = z
  .object({
    status: z.enum(["good", "bad", "unknown-key", "expired", "revoked", "weak"]),
    reason: z.string().nullable().describe("why the status is not `good`"),
    fingerprint: z.string().nullable().describe("of the signer's primary key; nil if the key is unknown"),
    keyId: z.string().nullable().describe("of the key or subkey that signed"),
    signingFingerprint: z.string().nullable().describe("of the key or subkey that signed"),
    userId: z.string().nullable(),
    validity,
    created: time.nullable(),
    expires: time.nullable(),
    keyExpires: time.nullable().describe("when the key or subkey that signed expires"),
    version: z.int().nullable(),
    algorithmId: algorithmId.nullable(),
    hash: z.string().nullable(),
    text: z.boolean().describe("line ends were made canonical before hashing"),
    notations: z.array(notation).describe("those that it covers; none unless it matches the data"),
    policies: z.array(z.string()).describe("its policy URIs, likewise"),
  })
  .meta({ id: "Signature" });
export type Signature = z.infer<typeof signature>;

export const newSignature = z
  .object({
    fingerprint: z.string().describe("of the signer's primary key"),
    signingFingerprint: z.string().describe("of the key or subkey that signed"),
    algorithmId,
    hash: z.string(),
    created: time,
  })
  .meta({ id: "NewSignature" });

export const recipient = z
  .object({
    keyId: z.string().nullable().describe("nil for a hidden recipient"),
    fingerprint: z.string().nullable().describe("of the primary key, if it is in the keyring"),
    userId: z.string().nullable(),
    secret: z.boolean().describe("the secret key is here"),
  })
  .meta({ id: "Recipient" });
export type Recipient = z.infer<typeof recipient>;

export const dataKind = z.enum(["encrypted", "signed", "cleartext", "signature", "literal", "keys", "text"]);
export type DataKind = z.infer<typeof dataKind>;

export const literalInfo = z.object({
  fileName: z.string().nullable().describe("as the sender gave it: not signed, and never safe as a path"),
  modified: time.nullable(),
  eyesOnly: z.boolean().describe("the sender asks that it be shown and not saved"),
  text: z.boolean(),
});
export type LiteralInfo = z.infer<typeof literalInfo>;

export const section = z
  .object({
    kind: dataKind,
    offset: z.int().describe("where this section's bytes start in the output"),
    length: z.int(),
    armored: z.boolean(),
    encrypted: z.boolean(),
    recipients: z.array(recipient),
    passwords: z.int().describe("how many passwords can open it"),
    signatures: z.array(signature),
    literal: literalInfo.nullable(),
  })
  .meta({ id: "Section" });
export type Section = z.infer<typeof section>;

export const part = z
  .object({
    ...section.pick({ kind: true, armored: true, recipients: true, passwords: true, literal: true }).shape,
    mode: z.string().nullable().describe("of encryption; `cfb` has no integrity protection"),
    cipher: z.string().nullable().describe("of the data or its first password, where the message shows it"),
    signers: z.array(
      signature.pick({ keyId: true, fingerprint: true, userId: true, created: true, hash: true }),
    ),
    keys: z.array(z.object({ ...keyName.shape, secret: z.boolean() })),
    revocations: z.array(z.string().nullable()).describe("the key IDs that bare revocations name"),
    problems: z.array(z.string()),
  })
  .meta({ id: "Part" });
export type Part = z.infer<typeof part>;

export const warning = z
  .object({
    code: z.enum([
      "legacy",
      "text-skipped",
      "keys-skipped",
      "partly-signed",
      "partly-encrypted",
      "low-validity",
      "additional-recipient",
      "keyserver",
    ]),
    message: z.string(),
  })
  .meta({ id: "Warning" });
export type Warning = z.infer<typeof warning>;

export const sessionKeyText = z
  .string()
  .regex(/^\d{1,3}:([0-9a-f]{2})+$/i, "must be CIPHER:HEX, as gpg --show-session-key prints it");
