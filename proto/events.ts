import * as z from "zod";
import { auditEntry } from "./apps.js";
import { keyName } from "./keys.js";
import { serverState } from "./keyservers.js";
import { dataKind, literalInfo, recipient, signature, warning } from "./outcomes.js";
import { tlsPeer } from "./tls.js";

/** What the agent reports while a call runs. A client must ignore types and fields that it does not know. */
export const EVENTS = {
  start: z.object({ method: z.string() }).describe("The call has begun."),
  progress: z
    .object({ done: z.int(), total: z.int().nullable() })
    .describe("Bytes of input read so far, a few times a second. A stream has no total."),
  "section-start": z.object({ index: z.int() }).describe("A block of the input begins."),
  analysis: z.object({ kind: dataKind }).describe("What kind of data the section holds."),
  recipients: z
    .object({ recipients: z.array(recipient), passwords: z.int() })
    .describe("Who can open the message."),
  cipher: z
    .object({ cipher: z.string(), mode: z.string() })
    .describe("How the message is encrypted. On decoding it comes once the integrity check has passed."),
  "key-found": z.object({ key: keyName, secret: z.boolean() }).describe("The input holds a key."),
  output: literalInfo.describe("What the sender said about the data."),
  signature: z.object(signature.shape).describe("A signature was checked."),
  "section-end": z.object({ index: z.int() }).describe("The block is done."),
  entropy: z.object({ bits: z.int() }).describe("The random pool was reseeded before making a key."),
  "key-generation": z
    .object({ stage: z.enum(["generating", "storing"]) })
    .describe("How far making a key has got."),
  keyring: z
    .object({ change: z.enum(["added", "updated", "deleted"]), keyring: z.string(), fingerprint: z.string() })
    .describe("To a subscriber: a key changed in a stored keyring."),
  groups: z.object({ keyring: z.string() }).describe("To a subscriber to `keyring`: its groups changed."),
  lock: z
    .object({ state: z.enum(["unlocked", "locked"]), fingerprint: z.string().nullable() })
    .describe("To a subscriber: a key, or with no fingerprint a password, entered or left the cache."),
  keyserver: serverState.describe(
    "A server that the call uses, or for a subscriber any server, changed state.",
  ),
  "tls-peer": z
    .object({ server: z.string(), ...tlsPeer.shape })
    .describe("A request is going to this checked peer."),
  refresh: z.object({ done: z.int(), total: z.int() }).describe("How many keys a refresh has dealt with."),
  apps: z
    .object({ change: z.enum(["added", "revoked", "expired", "requested", "settled"]), name: z.string() })
    .describe("To a subscriber: a grant began or ended, or a request for one did."),
  audit: z
    .object(auditEntry.shape)
    .describe("To a subscriber: a secret key was used, or something was refused."),
  pairing: z.object({ code: z.string() }).describe("The code for the app to show, and its user to approve."),
  warning: z.object(warning.shape).describe("Something the user should know. The result lists it too."),
  error: z.object({ code: z.string(), message: z.string() }).describe("The call is about to fail."),
  end: z.object({}).describe("The last event of a call; the reply follows."),
} as const;

type Table = typeof EVENTS;

export type AgentEvent = {
  [Type in keyof Table]: Type extends "end" ? { type: Type } : { type: Type } & z.infer<Table[Type]>;
}[keyof Table];

export type EventOf<Type extends AgentEvent["type"]> = Extract<AgentEvent, { type: Type }>;
