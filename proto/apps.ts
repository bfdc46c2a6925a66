import * as z from "zod";
import { keyName } from "./keys.js";
import { line, time } from "./values.js";

/** What a grant may allow. Every grant may also read the public keys of its keyring. */
export const OPERATIONS = {
  encrypt: "encrypt, to any key in the keyring or to a password",
  decrypt: "decrypt, with the granted keys or a password, and check signatures",
  sign: "sign with the granted keys",
  verify: "check signatures",
  authenticate: "prove on a TLS connection that it holds a granted key",
  unlock: "unlock and lock the granted keys",
  import: "add certificates to the keyring, but no secret key",
  keyserver: "search the configured keyservers, and import from them and from any domain's Web Key Directory",
  secrets: "have passphrases of its own asked for and cached",
  primitives: "use hashes, HMACs and ciphers with keys of its own",
  raw: "sign any digest and decrypt any value with the granted keys, which is all that those keys can do",
} as const;

export type Operation = keyof typeof OPERATIONS;
export const operation = z.enum(Object.keys(OPERATIONS) as [Operation, ...Operation[]]);

export const appName = line.trim().min(1).max(64);

export const app = z
  .object({
    name: z.string(),
    allow: z.array(operation),
    keys: z.array(keyName).describe("whose secrets it may use"),
    keyring: z.string(),
    confirm: z.boolean().describe("the owner is asked before each use of a key"),
    created: time,
    expires: time.nullable(),
    origin: z.string().nullable().describe("the one web origin whose pages may use its token"),
    peer: z
      .string()
      .nullable()
      .describe("the OpenPGP fingerprint or X.509 pin by which it is known over TLS"),
    socket: z.string().nullable().describe("nil if it is bound to an origin or a peer"),
    connections: z.int(),
  })
  .meta({ id: "App" });
export type App = z.infer<typeof app>;

export const pairingRequest = z
  .object({
    id: z.int(),
    name: z.string(),
    origin: z.string().nullable(),
    address: z.string(),
    allow: z.array(operation),
  })
  .meta({ id: "PairingRequest" });
export type PairingRequest = z.infer<typeof pairingRequest>;

export const auditEntry = z
  .object({
    time,
    client: z.enum(["owner", "app", "stranger"]).describe("a stranger has not been let in"),
    app: z
      .string()
      .nullable()
      .describe("the grant's name; else what the client calls itself, or where it is"),
    method: z.string(),
    operation: z.string().nullable(),
    fingerprint: z.string().nullable().describe("of the primary key"),
    userId: z.string().nullable(),
    refused: z.string().nullable().describe("the error's code; nil if the key was used"),
  })
  .meta({ id: "AuditEntry" });
export type AuditEntry = z.infer<typeof auditEntry>;
