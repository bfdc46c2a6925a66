import * as z from "zod";
import { importReport, keyName, validity } from "../keys.js";
import { signature, warning } from "../outcomes.js";
import { binary, flag, keySpec } from "../values.js";
import { messageMethods } from "./messages.js";
import { inputParams, keyringParam, type Method, outputParams } from "./method.js";

const transfer = { ...keyringParam, ...inputParams, ...outputParams };
const encoding = messageMethods.encode.params.shape;
const decoding = messageMethods.decode.params.shape;

const mailPart = z
  .object({
    type: z.string().describe("such as text/plain"),
    within: z.array(z.string()).describe("the types of the multiparts round it, outermost first"),
    fileName: z.string().nullable().describe("as the sender gave it: never safe as a path"),
    contentId: z.string().nullable(),
    attachment: z.boolean(),
    data: binary.nullable().describe("with `contents`: decoded, and in UTF-8 if it is text to show"),
    section: z.int().describe("0 for the mail's own parts; never join parts that differ in this"),
    encrypted: z.boolean(),
    signatures: z.array(signature),
    signerMatchesFrom: z.boolean(),
    error: z.string().nullable().describe("why this OpenPGP part could not be opened"),
  })
  .meta({ id: "MailPart" });
export type MailPart = z.infer<typeof mailPart>;

const keyOffer = z
  .object({
    source: z.enum(["autocrypt", "gossip", "attachment", "inline"]),
    keys: z.array(keyName),
    data: binary.describe("for `keys.import`"),
  })
  .meta({ id: "KeyOffer" });
export type KeyOffer = z.infer<typeof keyOffer>;

export const mailMethods = {
  "mail.encode": {
    description: "Sign or encrypt a whole mail as PGP/MIME.",
    right: "messages",
    params: z.strictObject({
      ...transfer,
      encrypt: flag("encrypt to To, Cc, Bcc and the sender"),
      to: z.array(keySpec).min(1).optional().describe("encrypt to these keys in place of To and Cc"),
      hiddenTo: z.array(keySpec).min(1).optional().describe("and to these in place of Bcc"),
      sign: flag("sign, with the key of From if `signers` is empty, or else the default key"),
      signers: encoding.signers,
      passphrase: encoding.passphrase,
      nested: flag("put a multipart/signed inside the encryption, in place of one combined message"),
      protectHeaders: z.boolean().default(true).describe("sign the headers too, and encrypt the subject"),
      autocrypt: z.boolean().default(true).describe("put the sender's key in an Autocrypt header"),
      keepBcc: flag("leave the Bcc header in, for `sendmail -t` to read and remove"),
      lineEnds: z.enum(["lf", "crlf"]).optional().describe("by default those of the input"),
      legacy: encoding.legacy,
      warnBelow: encoding.warnBelow,
      failBelow: encoding.failBelow,
    }),
    result: z.object({
      data: binary.describe("the mail to send; empty if it went to a file or a stream"),
      recipients: z.array(z.string()).describe("the addresses in To and Cc"),
      bcc: z.array(z.string()).describe("the other addresses to deliver it to"),
      warnings: z.array(warning),
    }),
  },
  "mail.decode": {
    description: "Decrypt a whole mail and check its signatures, whether PGP/MIME or inline.",
    right: "messages",
    params: z.strictObject({
      ...transfer,
      contents: flag("give each part's content as well"),
      passphrase: decoding.passphrase,
      password: decoding.password,
      sessionKey: decoding.sessionKey,
      legacy: decoding.legacy,
      at: decoding.at,
      importKeys: flag("import the keys that the mail offers, once it has been read"),
      fetchSigners: decoding.fetchSigners,
      reportBadSignatures: decoding.reportBadSignatures,
      requireSignature: decoding.requireSignature,
    }),
    result: z.object({
      data: binary.describe("the protected MIME entity; the mail itself if it is not protected as a whole"),
      encrypted: z.boolean().describe("the whole mail was encrypted"),
      signatures: z.array(signature).describe("a `good` one is listed only if it covers the whole mail"),
      layers: z.array(z.enum(["encrypted", "signed"])).describe("round the whole mail, outermost first"),
      from: z.string().nullable().describe("the address in From"),
      signerMatchesFrom: z.boolean().describe("a good signer of the whole mail has that address"),
      fromValidity: validity.describe("of that address on that signer's key"),
      subject: z.string().nullable(),
      headers: z
        .array(z.object({ name: z.string(), value: z.string(), protected: z.boolean() }))
        .describe("decoded; inner ones replace outer ones, and are protected if encrypted or well signed"),
      parts: z.array(mailPart),
      offers: z.array(keyOffer).describe("keys that came with the mail, and that nothing vouches for"),
      imported: importReport.nullable(),
      warnings: z.array(warning),
    }),
  },
} as const satisfies Record<string, Method>;
