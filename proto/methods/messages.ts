import * as z from "zod";
import { filter } from "../filters.js";
import { importReport, validity } from "../keys.js";
import { newSignature, part, section, sessionKeyText, signature, warning } from "../outcomes.js";
import { SETTINGS } from "../settings.js";
import { binary, bytes, flag, keySpec, line, secret, time } from "../values.js";
import { inputParams, keyringParam, type Method, outputParams } from "./method.js";

const output = binary.describe("empty if the output went to a file or a stream");

export const messageMethods = {
  encode: {
    description: "Encrypt, sign, or both.",
    right: "messages",
    params: z.strictObject({
      ...keyringParam,
      ...inputParams,
      ...outputParams,
      to: z.array(keySpec).optional(),
      hiddenTo: z.array(keySpec).optional().describe("recipients whose key IDs are left out of the message"),
      toFilter: filter.optional().describe("also encrypt to every key that matches"),
      password: secret.optional(),
      askPassword: flag("encrypt to a password, and ask for it"),
      signers: z.array(keySpec).optional(),
      sign: flag("sign, with the default key if `signers` is empty"),
      passphrase: secret.optional(),
      detached: flag("write only the signature"),
      clearsign: flag("write readable text followed by its signature"),
      armor: flag("write ASCII armor"),
      comment: line.optional().describe("a Comment header for the armor"),
      text: flag("the input is text: store and sign it with CRLF line ends"),
      lineEnds: z.enum(["lf", "crlf"]).default("lf").describe("of the armor"),
      compression: z.enum(["none", "zip", "zlib"]).default("none"),
      cipher: z
        .enum(["aes128", "aes192", "aes256", "camellia128", "camellia192", "camellia256"])
        .optional()
        .describe("by default the strongest AES that every recipient accepts"),
      aead: z
        .enum(["none", "ocb", "gcm", "eax"])
        .optional()
        .describe("`none` writes SEIPDv1; by default SEIPDv2 is written if every recipient announces it"),
      hash: z.enum(["sha256", "sha384", "sha512", "sha3-256", "sha3-512"]).optional(),
      fileName: z.string().optional().describe("stored in the message; by default none is"),
      eyesOnly: flag("ask the reader to show the data and not save it"),
      legacy: flag("allow weak keys"),
      warnBelow: validity
        .optional()
        .describe("warn of a recipient picked by name that is less valid; by default the setting"),
      failBelow: validity.optional().describe("fail for one"),
      requireValidity: flag(
        "ask `confirm` for a recipient whose validity is unknown, however it was named, and else fail",
      ),
      assumeValid: z.array(keySpec).optional().describe("key IDs or fingerprints that are exempt from that"),
      additionalRecipients: SETTINGS.additionalRecipients.type.optional().describe("by default the setting"),
    }),
    result: z.object({ data: output, signatures: z.array(newSignature), warnings: z.array(warning) }),
  },
  decode: {
    description: "Work out what the input is, decrypt it and check its signatures.",
    right: "messages",
    params: z.strictObject({
      ...keyringParam,
      ...inputParams,
      ...outputParams,
      signature: bytes
        .optional()
        .describe(
          "a detached signature over the input, which is then copied to `outputFile` but not returned",
        ),
      passphrase: secret.optional(),
      password: secret.optional(),
      sessionKey: sessionKeyText.optional().describe("CIPHER:HEX; opens the message with no key"),
      legacy: flag("read data with no integrity protection, and accept weak signatures"),
      at: time.optional().describe("judge expiry and revocation as of this time"),
      lineEnds: z
        .enum(["lf", "crlf", "stored"])
        .default("lf")
        .describe("for text; data under a binary signature is never changed"),
      passThrough: flag("copy the text around armored blocks to the output, as unsigned sections"),
      importKeys: flag("import the keys that the input holds"),
      fetchSigners: flag("ask the keyservers for a signer's key that is not here; by default the setting"),
      reportBadSignatures: flag("report a bad signature, and return the data, instead of failing"),
      requireSignature: flag("fail, releasing nothing, unless a good signature covers all the output"),
      oneMessage: flag("fail if the input holds a second message"),
      verifyOnly: flag("fail, asking nothing, if the input is encrypted"),
    }),
    result: z.object({
      data: output,
      encrypted: z.boolean().describe("all of the output was encrypted"),
      signatures: z.array(signature).describe("a `good` one is listed only if its key signed all the output"),
      sections: z.array(section),
      imported: importReport.nullable(),
      warnings: z.array(warning),
    }),
  },
  "decode.inspect": {
    description:
      "Say what the input is, who can open it and who claims to have signed it. Nothing is asked, decrypted or verified.",
    right: "messages",
    params: z.strictObject({ ...keyringParam, ...inputParams }),
    result: z.object({ parts: z.array(part) }),
  },
} as const satisfies Record<string, Method>;
