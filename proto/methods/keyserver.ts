import * as z from "zod";
import { filter } from "../filters.js";
import { importReport, keyName } from "../keys.js";
import { keyserver, listing, serverOptions } from "../keyservers.js";
import { SETTINGS } from "../settings.js";
import { flag, keySpec, line, secret } from "../values.js";
import { group } from "./groups.js";
import { keyringParam, type Method } from "./method.js";

const target = {
  server: line.optional().describe("a URL; by default the setting `keyserver.servers`, in turn"),
  password: secret.optional().describe("of the name that is configured to log in"),
};
const pending = flag("in an LDAP server's pending area");
const signatures = SETTINGS["keyserver.signatures"].type.optional().describe("by default the setting");
const onServer = keySpec.describe("the fingerprint or key ID of a key on the server");

const server = z.string().describe("the one that answered");
const fetched = z.object({ server, ...importReport.shape });
const changed = z.object({ server, key: z.string() });

export const keyserverMethods = {
  "keyserver.search": {
    description: "List the keys that a server has. Nothing is imported.",
    right: "keyserver",
    params: z.strictObject({
      ...target,
      query: keySpec.optional().describe("a fingerprint, a key ID, an address or a part of a user ID"),
      filter: filter.optional().describe("for LDAP"),
      pending,
      limit: z.int().min(1).max(10_000).default(1000),
    }),
    result: z.object({
      server,
      keys: z.array(listing),
      truncated: z.boolean().describe("more match than were given"),
    }),
  },
  "keyserver.get": {
    description: "Import a key from a server.",
    right: "keyserver",
    params: z.strictObject({
      ...keyringParam,
      ...target,
      query: keySpec.describe("a fingerprint, a key ID or an address"),
      pending,
      signatures,
    }),
    result: fetched,
  },
  "keyserver.locate": {
    description: "Import the key of an address, from the places in the setting `keyserver.locate`.",
    right: "keyserver",
    params: z.strictObject({ ...keyringParam, email: keySpec, signatures }),
    result: fetched,
  },
  "keyserver.refresh": {
    description: "Update keys from the servers.",
    right: "keyserver",
    params: z.strictObject({
      ...keyringParam,
      ...target,
      keys: z.array(keySpec).optional().describe("by default every key that is not disabled"),
      signatures,
    }),
    result: z.object({
      changed: z
        .array(
          z.object({
            ...keyName.shape,
            revoked: z.boolean().describe("the key, a subkey or a user ID was revoked; these come first"),
            changes: z.array(z.string()),
          }),
        )
        .describe("revocations first"),
      unchanged: z.int(),
      missing: z.array(keyName).describe("no server has them"),
      failed: z.array(z.object({ ...keyName.shape, reason: z.string() })),
    }),
  },
  "keyserver.send": {
    description: "Publish a certificate, without its local certifications. Most servers never forget one.",
    right: "manage",
    params: z.strictObject({
      ...keyringParam,
      ...target,
      key: keySpec,
      pending,
      verify: z.array(line).optional().describe("have a VKS server mail these addresses, to publish them"),
    }),
    result: z.object({
      server,
      ...keyName.shape,
      pending: z.boolean().describe("it waits for an administrator's approval"),
      addresses: z
        .array(z.object({ email: z.string(), status: z.string() }))
        .describe("from VKS: each is `unpublished`, `pending`, `published` or `revoked`"),
    }),
  },
  "keyserver.approve": {
    description: "Move a key from an LDAP server's pending area to its key space.",
    right: "manage",
    params: z.strictObject({ ...target, key: onServer }),
    result: changed,
  },
  "keyserver.disable": {
    description: "Hide a key on an LDAP server from searches by name, or show it again.",
    right: "manage",
    params: z.strictObject({ ...target, key: onServer, disabled: z.boolean().default(true) }),
    result: changed,
  },
  "keyserver.delete": {
    description: "Remove a key from an LDAP server.",
    right: "manage",
    params: z.strictObject({ ...target, key: onServer, pending }),
    result: changed,
  },
  "keyserver.sendGroup": {
    description: "Publish a group, and the groups inside it, on an LDAP server. Their keys are not sent.",
    right: "manage",
    params: z.strictObject({ ...keyringParam, ...target, name: group.shape.name }),
    result: z.object({ server, groups: z.array(group) }),
  },
  "keyserver.getGroup": {
    description: "Fetch a group, the groups inside it and their keys from an LDAP server.",
    right: "manage",
    params: z.strictObject({
      ...keyringParam,
      ...target,
      name: group.shape.name,
      force: flag(
        "do not ask `confirm` before changing a group that is here, or adding one that was not named",
      ),
    }),
    result: z.object({
      ...fetched.shape,
      groups: z.array(group),
      missing: z.array(z.string()).describe("members that are neither here nor on the server"),
    }),
  },
  "keyserver.configure": {
    description: "Store how to reach a server, in place of what was stored. It is not contacted.",
    right: "manage",
    params: z.strictObject({ server: line, ...serverOptions.shape }),
    result: keyserver,
  },
  "keyserver.list": {
    description: "List the servers that are in the settings, configured or in use.",
    right: "manage",
    params: z.strictObject({}),
    result: z.object({ keyservers: z.array(keyserver) }),
  },
} as const satisfies Record<string, Method>;
