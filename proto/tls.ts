import * as z from "zod";
import { PIN } from "./fingerprints.js";
import { path, time } from "./values.js";

export const pin = z.string().regex(PIN, "must be sha256// and then the key's hash in base64");

/** How to know a TLS server, and how to be known by it. */
export const tlsOptions = z.strictObject({
  caFile: path.optional().describe("trust these roots, in PEM, in place of the system's"),
  pin: pin
    .optional()
    .describe("the server's key must be this one; without `caFile`, nothing else is checked"),
  certificateFile: path.optional().describe("a client certificate, in PEM"),
  keyFile: path.optional().describe("its key, if that is in another file"),
});
export type TlsOptions = z.infer<typeof tlsOptions>;

export const tlsPeer = z.object({
  protocol: z.string(),
  cipher: z.string(),
  subject: z.string(),
  issuer: z.string(),
  expires: time,
  pin: z.string(),
});
export type TlsPeer = z.infer<typeof tlsPeer>;
