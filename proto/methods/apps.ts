import * as z from "zod";
import { app, appName, auditEntry, operation, pairingRequest } from "../apps.js";
import { keyName, validity } from "../keys.js";
import { pin } from "../tls.js";
import { binary, bytes, flag, keySpec, line, path, secret, time } from "../values.js";
import { keyringParam, type Method, nothing } from "./method.js";

const operations = z.array(operation).max(64);

const terms = {
  ...keyringParam,
  keys: z.array(keySpec).optional().describe("keys or groups, settled now"),
  expires: time.optional(),
  confirm: flag("ask the owner before each use of a key"),
};

const admission = z.object({ ...app.shape, token: z.string().describe("shown this once") });

const channel = {
  role: z.enum(["client", "server"]).describe("of the side that proves"),
  binding: bytes
    .refine(({ length }) => length === 32, "must be 32 bytes")
    .describe("the TLS exporter value of RFC 9266"),
};

const listenSettings = z.strictObject({
  host: line.min(1).optional().describe("127.0.0.1 by default; any but loopback needs TLS"),
  port: z.int().min(0).max(65_535).optional().describe("by default 11372, or a free one if that is taken"),
  certificateFile: path.optional().describe("use TLS, with this X.509 certificate"),
  keyFile: path.optional(),
  identity: keySpec.optional().describe("use TLS, and prove this OpenPGP key"),
});
export type ListenSettings = z.infer<typeof listenSettings>;

export const appsMethods = {
  "apps.add": {
    description: "Give an app a token and a socket of its own.",
    right: "manage",
    params: z.strictObject({
      name: appName,
      allow: operations,
      ...terms,
      origin: line.optional().describe("let pages from this origin, and nothing else, use the token"),
      peer: z
        .union([pin, keySpec])
        .optional()
        .describe("let in the TLS client with this key, and no other; it needs no token"),
    }),
    result: admission,
  },
  "apps.list": {
    description: "List the grants, and the apps that are asking for one.",
    right: "manage",
    params: z.strictObject({}),
    result: z.object({ apps: z.array(app), requests: z.array(pairingRequest) }),
  },
  "apps.revoke": {
    description: "End a grant, with its connections and calls.",
    right: "manage",
    params: z.strictObject({ name: appName }),
    result: nothing,
  },
  "apps.pair": {
    description:
      "Ask for a grant, over a WebSocket and with no token. The `pairing` event gives the code to show; the reply comes once the owner has approved it, and the connection then has the grant.",
    right: "connect",
    params: z.strictObject({ name: appName, allow: operations }),
    result: admission,
  },
  "apps.approve": {
    description:
      "Grant the request that has this code. A client that answers `confirm` is shown the terms first.",
    right: "manage",
    params: z.strictObject({
      code: line,
      id: z.int().optional().describe("of the request that is meant; another's code then finds none"),
      allow: operations.optional().describe("by default what it asks for"),
      ...terms,
      keys: terms.keys.describe("by default the default key, if an operation needs one"),
      force: flag("do not ask"),
    }),
    result: app,
  },
  "apps.deny": {
    description: "Refuse a request for a grant.",
    right: "manage",
    params: z.strictObject({ id: z.int() }),
    result: nothing,
  },
  "apps.listen": {
    description: "Take WebSocket connections, from now on and after a restart; or stop doing so.",
    right: "manage",
    params: z.strictObject({
      ...listenSettings.shape,
      passphrase: secret.optional(),
      off: flag("stop, and end those that are open"),
    }),
    result: z.object({ url: z.string().nullable() }),
  },
  "apps.openKeyManager": {
    description: "Serve the key manager on loopback, and give a link that lets one page in as the owner.",
    right: "manage",
    params: z.strictObject({}),
    result: z.object({
      url: z.string().describe("a secret, which works once"),
      file: z.string().describe("a private page that leads there, to start a browser with"),
      expires: time,
    }),
  },
  "apps.closeKeyManager": {
    description: "Stop serving the key manager, and end its pages and links.",
    right: "manage",
    params: z.strictObject({}),
    result: nothing,
  },
  "apps.log": {
    description: "Read the latest uses of secret keys and refusals, oldest first.",
    right: "manage",
    params: z.strictObject({
      app: line.optional(),
      since: time.optional(),
      limit: z.int().min(0).max(100_000).default(100),
      follow: flag("send those, and then each new one, as `audit` events, until the call is cancelled"),
    }),
    result: z.object({ entries: z.array(auditEntry) }),
  },
  "keys.prove": {
    description: "Sign one TLS connection, to show its other end who is at this one.",
    right: "authenticate",
    params: z.strictObject({
      ...keyringParam,
      ...channel,
      key: keySpec.optional().describe("the default key if left out"),
      passphrase: secret.optional(),
      ask: z.boolean().default(true).describe("whether a locked key's passphrase may be asked for"),
    }),
    result: z.object({ proof: binary }),
  },
  "keys.checkProof": {
    description: "Check what `keys.prove` gave the other end, and say whose it is. Nothing is imported.",
    right: "read",
    params: z.strictObject({ ...keyringParam, ...channel, proof: bytes }),
    result: z.object({ ...keyName.shape, validity }),
  },
} as const satisfies Record<string, Method>;
