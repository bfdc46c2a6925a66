import * as z from "zod";
import { key, keyName } from "../keys.js";
import { binary, bytes, flag, keySpec, secret } from "../values.js";
import { keyringParam, type Method } from "./method.js";
import { hashName } from "./primitives.js";

const target = {
  ...keyringParam,
  key: keySpec.describe("a fingerprint followed by `!` names one subkey"),
};

const legacy = flag("allow a weak key or hash");

const signed = {
  digest: bytes.optional().describe("a finished digest, which EdDSA takes as its message"),
  data: bytes.optional().describe("in place of `digest`: what to hash, or for EdDSA the whole message"),
  hash: hashName.optional().describe("by default sha256, or the one that suits a larger curve"),
  usage: z
    .enum(["sign", "certify", "authenticate"])
    .default("sign")
    .describe("what the key must be flagged for"),
  legacy,
};

/** The key or subkey that did the work. */
const used = {
  fingerprint: z.string().describe("of the primary key"),
  subkey: z.string().describe("the fingerprint of the part itself, which may be the primary key"),
  scheme: z.enum(["rsa", "dsa", "elgamal", "ecdsa", "eddsa", "ecdh", "xdh"]),
};
export type RawPart = z.infer<z.ZodObject<typeof used>>;

const rawKey = z.object({
  ...used,
  userId: keyName.shape.userId,
  algorithm: key.shape.algorithm,
  usage: key.shape.usage,
  current: z.boolean().describe("it is not expired, revoked or disabled"),
  protected: key.shape.protected,
  locked: z.boolean().describe("using it would ask for a passphrase"),
  keygrip: z.string().nullable().describe("its name in GnuPG, if it can have one"),
  ssh: z.string().nullable().describe("its line for authorized_keys, if it may authenticate"),
});
export type RawKey = z.infer<typeof rawKey>;

export const rawMethods = {
  "raw.keys": {
    description:
      "List the keys and subkeys whose secrets the caller may use, with their names in GnuPG and SSH.",
    right: "raw",
    params: z.strictObject({
      ...keyringParam,
      keygrips: z.array(z.string()).optional().describe("only those that have one of these"),
    }),
    result: z.object({ keys: z.array(rawKey) }),
  },
  "raw.sizes": {
    description: "Give the sizes, in bytes, of what the other raw methods take and give with a key.",
    right: "raw",
    params: z.strictObject(target),
    result: z.object({
      signature: z.int().nullable().describe("nil if no current part of the key signs"),
      plaintext: z.int().nullable().describe("the longest value; nil if no current part encrypts"),
      ciphertext: z.int().nullable().describe("of the longest value"),
    }),
  },
  "raw.sign": {
    description: "Sign a digest with a current key: PKCS #1 v1.5 for RSA, and r then s for the others.",
    right: "raw",
    params: z.strictObject({ ...target, ...signed, passphrase: secret.optional() }),
    result: z.object({ ...used, signature: binary }),
  },
  "raw.verify": {
    description: "Check what `raw.sign` made. A signature that does not match fails with `BAD_SIGNATURE`.",
    right: "raw",
    params: z.strictObject({ ...target, ...signed, signature: bytes }),
    result: z.object({ ...used, status: z.enum(["good", "expired", "revoked", "weak"]) }),
  },
  "raw.encrypt": {
    description:
      "Encrypt a short value to a current key: PKCS #1 v1.5 for RSA and ElGamal; on a curve, an ephemeral point and then OpenPGP's key wrap.",
    right: "raw",
    params: z.strictObject({ ...target, data: bytes, legacy }),
    result: z.object({ ...used, data: binary }),
  },
  "raw.decrypt": {
    description:
      "Undo `raw.encrypt`, with the subkey that it named. With RSA or ElGamal a wrong ciphertext gives a meaningless value, and no error.",
    right: "raw",
    params: z.strictObject({ ...target, data: bytes, passphrase: secret.optional() }),
    result: z.object({ ...used, data: binary }),
  },
  "raw.agree": {
    description: "Give the secret that an encryption key on a curve shares with another's public point.",
    right: "raw",
    params: z.strictObject({
      ...target,
      point: bytes.describe("SEC 1, or as RFC 7748 has it"),
      passphrase: secret.optional(),
    }),
    result: z.object({ ...used, data: binary }),
  },
} as const satisfies Record<string, Method>;
