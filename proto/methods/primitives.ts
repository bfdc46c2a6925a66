import * as z from "zod";
import { binary, bytes, flag, secret } from "../values.js";
import { inputParams, type Method, nothing, outputParams } from "./method.js";

const legacy = flag("allow a weak algorithm");

export const hashName = z.enum([
  "sha224",
  "sha256",
  "sha384",
  "sha512",
  "sha3-256",
  "sha3-512",
  "md5",
  "sha1",
  "ripemd160",
]);
export type HashName = z.infer<typeof hashName>;

const hashParams = { algorithm: hashName.default("sha256"), legacy };

const hmacParams = { ...hashParams, key: secret };

const cipherParams = {
  algorithm: z.enum([
    "aes128",
    "aes192",
    "aes256",
    "camellia128",
    "camellia192",
    "camellia256",
    "twofish",
    "idea",
    "3des",
    "cast5",
    "blowfish",
  ]),
  mode: z.enum(["ecb", "cbc", "cfb"]).describe("`ecb` is the bare block cipher"),
  key: secret,
  iv: secret.optional().describe("one block, for CBC and CFB"),
  padding: z.enum(["none", "pkcs7"]).default("none").describe("for ECB and CBC"),
  legacy,
};

const wholeCipherParams = {
  ...cipherParams,
  resync: flag("resynchronize CFB after one block and two bytes, as OpenPGP's oldest encrypted packet does"),
  ...inputParams,
  ...outputParams,
};

export type HashParams = z.output<z.ZodObject<typeof hashParams>>;
export type CipherParams = z.output<z.ZodObject<typeof cipherParams>>;

const handle = { handle: z.int() };
const piece = { ...handle, data: bytes };

const newHandle = z.object(handle);
const digest = z.object({ digest: binary });
const output = z.object({ data: binary });

function primitive<const Shape extends z.ZodRawShape, Result extends z.ZodType>(
  description: string,
  shape: Shape,
  result: Result,
) {
  return { description, right: "primitives", params: z.strictObject(shape), result } as const;
}

export const primitiveMethods = {
  "hash.digest": primitive("Hash the input.", { ...hashParams, ...inputParams }, digest),
  "hash.create": primitive("Begin a hash, as a handle of this connection.", hashParams, newHandle),
  "hash.update": primitive("Add data to a hash.", piece, nothing),
  "hash.copy": primitive("Make a second handle in the same state.", handle, newHandle),
  "hash.reset": primitive("Forget the data so far.", handle, nothing),
  "hash.finish": primitive("Give the digest, and free the handle.", handle, digest),
  "hash.close": primitive("Free the handle.", handle, nothing),

  "hmac.digest": primitive("Give the HMAC of the input.", { ...hmacParams, ...inputParams }, digest),
  "hmac.create": primitive("Begin an HMAC, as a handle of this connection.", hmacParams, newHandle),
  "hmac.update": primitive("Add data to an HMAC.", piece, nothing),
  "hmac.copy": primitive("Make a second handle in the same state.", handle, newHandle),
  "hmac.reset": primitive("Forget the data so far, and keep the key.", handle, nothing),
  "hmac.finish": primitive("Give the HMAC, and free the handle.", handle, digest),
  "hmac.close": primitive("Free the handle.", handle, nothing),

  "cipher.encrypt": primitive(
    "Encrypt the input with a block cipher. Nothing protects it from changes.",
    wholeCipherParams,
    output,
  ),
  "cipher.decrypt": primitive("Decrypt the input with a block cipher.", wholeCipherParams, output),
  "cipher.create": primitive(
    "Begin to encrypt or decrypt, as a handle of this connection.",
    { ...cipherParams, direction: z.enum(["encrypt", "decrypt"]) },
    newHandle,
  ),
  "cipher.update": primitive("Take data, and give as much output as is ready.", piece, output),
  "cipher.resync": primitive("Make the next byte of CFB the start of a block.", handle, nothing),
  "cipher.copy": primitive("Make a second handle in the same state.", handle, newHandle),
  "cipher.reset": primitive(
    "Begin again with the same key.",
    { ...handle, iv: secret.optional().describe("by default the last one given") },
    nothing,
  ),
  "cipher.finish": primitive("Give the rest of the output, and free the handle.", handle, output),
  "cipher.close": primitive("Free the handle.", handle, nothing),
} as const satisfies Record<string, Method>;
