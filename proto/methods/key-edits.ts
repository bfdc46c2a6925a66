import * as z from "zod";
import { algorithmId, key, keyName } from "../keys.js";
import { binary, bytes, flag, keySpec, line, secret, time } from "../values.js";
import { keyAlgorithm } from "./keys.js";
import { keyringParam, type Method } from "./method.js";

const target = { ...keyringParam, key: keySpec };
const signed = { ...target, passphrase: secret.optional() };

const revocation = {
  reason: z.enum(["unspecified", "superseded", "compromised", "retired"]).default("unspecified"),
  comment: line.default(""),
};
const subkey = keySpec.describe("its key ID or fingerprint");
const userId = z.string().min(1).describe("whole, or a part that only one has");
const userIds = z.array(userId).optional().describe("all, if left out");
const photo = z.string().describe("its `id`");
const signer = keySpec.optional().describe("the default key, if left out");
const expires = time.optional().describe("never, if left out");

const share = z.strictObject({ data: bytes, password: secret.optional(), passphrase: secret.optional() });

/** An edit is a standard OpenPGP signature or packet, and gives the key as it then is. */
function edit<const Shape extends z.ZodRawShape>(description: string, shape: Shape) {
  return { description, right: "manage", params: z.strictObject(shape), result: key } as const;
}

export const keyEditMethods = {
  "keys.disable": edit(
    "Keep a key from being encrypted to or signed with. It still decrypts and verifies.",
    target,
  ),
  "keys.enable": edit("Undo `keys.disable`.", target),
  "keys.setExpiry": edit("Change when a key expires.", {
    ...signed,
    expires,
    subkeys: z
      .array(subkey)
      .optional()
      .describe("only these; by default the key and every subkey that is not revoked"),
  }),
  "keys.changePassphrase": edit("Protect a secret key anew. The old passphrase is asked afresh.", {
    ...signed,
    shares: z.array(share).optional().describe("stand in for the passphrase of a split key"),
    newPassphrase: secret.optional().describe("empty for none; asked for, if left out"),
  }),
  "keys.revoke": edit("Revoke a key for good. Asks `confirm` first, unless `force` is set.", {
    ...signed,
    ...revocation,
    revoker: keySpec.optional().describe("sign as this designated revoker"),
    force: flag("do not ask"),
  }),
  "keys.addRevoker": edit("Let another key revoke this one. This cannot be undone.", {
    ...signed,
    revoker: keySpec,
  }),
  "keys.addRecipient": edit("Ask that messages to this key also go to another.", {
    ...signed,
    recipient: keySpec,
    mandatory: flag("a sender who enforces such requests may not leave it out"),
  }),
  "keys.removeRecipient": edit("Withdraw that request.", { ...signed, recipient: keySpec }),
  "keys.setPreferences": edit("Change the algorithms that a key asks senders for, best first.", {
    ...signed,
    ciphers: z
      .array(z.enum(["aes256", "aes192", "aes128", "camellia256", "camellia192", "camellia128", "twofish"]))
      .optional(),
    hashes: z.array(z.enum(["sha512", "sha384", "sha256", "sha224", "sha3-512", "sha3-256"])).optional(),
    compression: z.array(z.enum(["none", "zlib", "zip", "bzip2"])).optional(),
    seipd2: flag("announce SEIPDv2, which GnuPG cannot read"),
  }),

  "keys.addSubkey": edit("Make a subkey, under the key's own passphrase, which is asked afresh.", {
    ...signed,
    usage: z.enum(["encrypt", "sign", "authenticate"]).default("encrypt"),
    algorithm: keyAlgorithm
      .default("ed25519")
      .describe("to encrypt, ed25519 and ed448 mean their X25519 and X448"),
    expires,
  }),
  "keys.revokeSubkey": edit("Revoke a subkey.", { ...signed, ...revocation, subkey }),
  "keys.removeSubkey": edit("Remove a subkey from this copy. If its secret is here, asks `confirm` first.", {
    ...target,
    subkey,
    force: flag("do not ask"),
  }),

  "keys.addUserId": edit("Add a user ID.", {
    ...signed,
    userId: line.trim().min(1),
    primary: flag("make it the primary one"),
  }),
  "keys.setPrimaryUserId": edit("Choose the primary user ID.", { ...signed, userId }),
  "keys.revokeUserId": edit("Revoke a user ID.", { ...signed, userId, comment: revocation.comment }),
  "keys.removeUserId": edit("Remove a user ID from this copy. Other people's copies keep it.", {
    ...target,
    userId,
  }),

  "keys.addPhoto": edit("Add a photo ID.", { ...signed, data: bytes.describe("a JPEG") }),
  "keys.revokePhoto": edit("Revoke a photo ID.", { ...signed, photo }),
  "keys.removePhoto": edit("Remove a photo ID from this copy.", { ...target, photo }),
  "keys.photo": {
    description: "Give a photo ID's JPEG.",
    right: "read",
    params: z.strictObject({
      ...target,
      photo: photo.optional().describe("its `id`; the first, if left out"),
    }),
    result: z.object({ data: binary }),
  },

  "keys.certify": edit("Vouch that user IDs belong to a key.", {
    ...signed,
    signer,
    userIds,
    local: flag("keep the certification out of exports"),
    expires,
    depth: z
      .int()
      .min(0)
      .max(255)
      .optional()
      .describe("1 makes the key a trusted introducer, 2 a meta-introducer"),
    amount: z.int().min(1).max(120).optional().describe("how sure you are; 120, the default, is fully"),
    domains: z
      .array(z.hostname())
      .optional()
      .describe("the introducer counts only for addresses in these, or below them"),
  }),
  "keys.revokeCertification": edit("Withdraw one's own certifications.", {
    ...signed,
    signer,
    userIds,
    comment: revocation.comment,
  }),
  "keys.removeCertification": edit("Remove a key's certifications from this copy.", {
    ...target,
    signer: keySpec.describe("a key, or the key ID of one that is not here"),
    userIds,
  }),
  "keys.certifications": {
    description: "List other keys' certifications of a key.",
    right: "read",
    params: z.strictObject({ ...target, at: time.optional() }),
    result: z.object({
      certifications: z.array(
        z
          .object({
            userId: z.string(),
            keyId: z.string(),
            signer: keyName.nullable(),
            status: z.enum(["good", "bad", "unknown-key", "expired", "revoked", "superseded", "weak"]),
            type: z.int().describe("0x10 to 0x13, as in RFC 9580 section 5.2.1"),
            algorithmId,
            created: time,
            expires: time.nullable(),
            local: z.boolean(),
            depth: z.int(),
            amount: z.int(),
            patterns: z.array(z.string()),
          })
          .meta({ id: "Certification" }),
      ),
    }),
  },

  "keys.split": {
    description:
      "Put a secret key under a random passphrase, and share that out so that `threshold` holders can unlock it.",
    right: "manage",
    params: z.strictObject({
      ...signed,
      threshold: z.int().min(2).max(255),
      holders: z
        .array(z.union([z.strictObject({ to: keySpec }), z.strictObject({ password: secret })]))
        .min(2)
        .max(255),
    }),
    result: z.object({
      shares: z.array(binary).describe("one armored message for each holder, in their order"),
    }),
  },
  "keys.join": {
    description: "Unlock a split key, in the cache alone. A share may be given as its holder decrypted it.",
    right: "manage",
    params: z.strictObject({ ...keyringParam, shares: z.array(share).min(1).max(255) }),
    result: keyName,
  },
} as const satisfies Record<string, Method>;
