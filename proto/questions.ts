import * as z from "zod";
import { keyName } from "./keys.js";
import { bytes, keySpec, path, secret } from "./values.js";

const prompt = {
  purpose: z.enum([
    "decrypt",
    "encrypt",
    "sign",
    "unlock",
    "export",
    "certify",
    "edit",
    "new",
    "login",
    "authenticate",
    "secret",
  ]),
  attempt: z.int().describe("1, 2 or 3"),
  app: z.string().nullable().describe("the name that the calling client gave itself"),
  message: z.string().describe("a sentence to show, safe for a terminal"),
};

/** What the agent may ask during a call. A nil answer declines; cancelling the call aborts. */
export const QUESTIONS = {
  passphrase: {
    description: "A key's passphrase. A client that does not answer `password` gets those here, with no key.",
    question: z.object({ ...prompt, key: keyName.nullable() }),
    answer: z.object({ passphrase: secret }),
  },
  password: {
    description: "The password of a conventionally encrypted message, or of a login to a server.",
    question: z.object(prompt),
    answer: z.union([z.object({ password: secret }), z.object({ passphrase: secret })]),
  },
  "missing-key": {
    description: "A key is not in the keyring. The answer is imported, and the call goes on.",
    question: z.object({
      keyIds: z.array(z.string()).describe("key IDs or fingerprints; any one will do"),
      secret: z.boolean().describe("the secret key is needed"),
    }),
    answer: z.object({ data: bytes }),
  },
  "signed-data": {
    description: "The input is a detached signature: what does it sign?",
    question: z.object({}),
    answer: z.union([z.object({ data: bytes }), z.object({ inputFile: path })]),
  },
  confirm: {
    description: "Go ahead with something that cannot be undone? To a prompter: let an app use a key?",
    question: z.object({ message: z.string() }),
    answer: z.object({ confirmed: z.boolean() }),
  },
  recipients: {
    description: "No recipient was given, or `spec` matches several keys: who is the message for?",
    question: z.object({ spec: z.string().nullable(), candidates: z.array(keyName) }),
    answer: z.object({ to: z.array(keySpec).min(1) }),
  },
} as const;

type Table = typeof QUESTIONS;

export type QuestionType = keyof Table;
export type Question<Type extends QuestionType> = z.infer<Table[Type]["question"]>;
export type Answer<Type extends QuestionType> = z.output<Table[Type]["answer"]>;
