import * as z from "zod";
import { tlsOptions } from "./tls.js";
import { line, path, time } from "./values.js";

export const serverOptions = z.strictObject({
  ...tlsOptions.shape,
  bindDn: line.min(1).optional().describe("log in to an LDAP server as this name"),
  passwordFile: path.optional().describe("whose first line is its password; without one, that is asked"),
});
export type ServerOptions = z.infer<typeof serverOptions>;

export const serverState = z.object({
  server: z.string(),
  state: z.enum(["idle", "connecting", "busy", "backing-off"]),
  retryAt: time.nullable().describe("when backing off ends"),
  error: z.string().nullable().describe("why it is backing off"),
});
export type ServerState = z.infer<typeof serverState>;

export const keyserver = z
  .object({
    ...serverState.shape,
    running: z.int(),
    waiting: z.int(),
    listed: z.boolean().describe("it is in the setting `keyserver.servers`"),
    options: z.object(serverOptions.shape),
  })
  .meta({ id: "Keyserver" });
export type Keyserver = z.infer<typeof keyserver>;

/** What a server says of a key. Nothing in it is verified. */
export const listing = z
  .object({
    fingerprint: z.string().nullable().describe("nil if the server gives only a key ID"),
    keyId: z.string(),
    userIds: z.array(z.string()),
    algorithm: z.string().nullable(),
    bits: z.int().nullable(),
    created: time.nullable(),
    expires: time.nullable(),
    expired: z.boolean(),
    revoked: z.boolean(),
    disabled: z.boolean(),
  })
  .meta({ id: "Listing" });
export type Listing = z.infer<typeof listing>;
