import * as z from "zod";
import { app } from "../apps.js";
import { keyName } from "../keys.js";
import { keyserver } from "../keyservers.js";
import { QUESTIONS, type QuestionType } from "../questions.js";
import { flag, keySpec, line, secret, time } from "../values.js";
import { keyringParam, type Method, nothing } from "./method.js";

const terminal = z.strictObject({
  tty: line.optional(),
  term: line.optional(),
  display: line.optional(),
  waylandDisplay: line.optional(),
});
export type Terminal = z.infer<typeof terminal>;

const proxy = z.strictObject({ url: z.string().max(2048), except: z.string().max(8192).optional() });
export type HttpsProxy = z.infer<typeof proxy>;

const cached = z.object({
  kind: z.enum(["key", "password"]),
  fingerprint: z.string().nullable(),
  keyId: z.string().nullable(),
  userId: z.string().nullable(),
  expires: time,
  secondsLeft: z.int(),
});

export const agentMethods = {
  hello: {
    description: "Say who is calling and what it wants to be sent. A later hello replaces an earlier one.",
    right: "connect",
    params: z.strictObject({
      app: line.optional().describe("a name to show in prompts"),
      events: flag("send events"),
      answers: z.array(z.enum(Object.keys(QUESTIONS) as [QuestionType])).optional(),
      prompter: flag(
        "also ask this client for the passphrases of calls whose own client cannot answer, and to confirm apps' uses of keys; owner only",
      ),
      terminal: terminal.optional().describe("where a pinentry can reach this client's user"),
      proxy: proxy.optional().describe("this client's HTTPS_PROXY and NO_PROXY; by default the agent's own"),
      token: z.string().optional().describe("needed on a WebSocket, and ignored on a Unix socket"),
    }),
    result: z.object({
      version: z.string(),
      protocol: z.int(),
      pid: z.int(),
      files: z.boolean().describe("whether this client may name files"),
      grant: z
        .object({ ...app.pick({ name: true, allow: true, keys: true, confirm: true, expires: true }).shape })
        .nullable(),
    }),
  },
  "agent.status": {
    description: "Report on the agent and what it has cached.",
    right: "manage",
    params: z.strictObject({}),
    result: z.object({
      pid: z.int(),
      version: z.string(),
      home: z.string(),
      socket: z.string(),
      sshSocket: z.string(),
      url: z.string().nullable().describe("of the WebSocket, if that is on"),
      started: time,
      connections: z.int(),
      calls: z.int(),
      threads: z.int(),
      unlocked: z.array(cached),
      keyservers: z.array(keyserver),
    }),
  },
  "agent.unlock": {
    description: "Unlock a key with all its subkeys. A passphrase that is given is always checked.",
    right: "unlock",
    params: z.strictObject({
      ...keyringParam,
      key: keySpec
        .optional()
        .describe("the default key if left out; name a subkey that has a passphrase of its own by its ID"),
      passphrase: secret.optional(),
    }),
    result: keyName,
  },
  "agent.lock": {
    description: "Forget every unlocked key and password, or one key.",
    right: "unlock",
    params: z.strictObject({ ...keyringParam, key: keySpec.optional() }),
    result: nothing,
  },
  "agent.subscribe": {
    description:
      "Stream the events that the topics name, from this call's `start` event until it is cancelled.",
    right: "manage",
    params: z.strictObject({
      topics: z.array(z.enum(["keyring", "lock", "keyserver", "apps", "audit"])).default(["keyring", "lock"]),
    }),
    result: nothing,
  },
  "agent.stop": {
    description: "Cancel all calls, forget all secrets and exit. The connection closes last.",
    right: "manage",
    params: z.strictObject({}),
    result: nothing,
  },
  "rpc.describe": {
    description: "Describe every method, event and question as JSON Schema.",
    right: "read",
    params: z.strictObject({}),
    result: z.object({
      methods: z.record(z.string(), z.unknown()),
      events: z.record(z.string(), z.unknown()),
      questions: z.record(z.string(), z.unknown()),
    }),
  },
} as const satisfies Record<string, Method>;
