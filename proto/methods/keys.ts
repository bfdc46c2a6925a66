import * as z from "zod";
import { filter, sortField } from "../filters.js";
import { importReport, key, keyName } from "../keys.js";
import { binary, flag, keySpec, line, secret, time } from "../values.js";
import { inputParams, keyringParam, type Method, outputParams } from "./method.js";

export const keyAlgorithm = z.enum([
  "ed25519",
  "ed448",
  "rsa",
  "rsa2048",
  "rsa3072",
  "rsa4096",
  "nistp256",
  "nistp384",
  "nistp521",
]);
export type KeyAlgorithm = z.infer<typeof keyAlgorithm>;

const selection = {
  query: z.string().max(2048).optional().describe("a key spec"),
  filter: filter.optional(),
  secret: flag("only keys whose secret is here"),
  at: time.optional(),
};

export const keysMethods = {
  "keys.generate": {
    description: "Make a signing key with an encryption subkey, and save a revocation certificate for it.",
    right: "manage",
    params: z.strictObject({
      ...keyringParam,
      userId: line.trim().min(1),
      passphrase: secret.optional().describe("left out or empty, the key is not protected"),
      askPassphrase: flag("ask for the passphrase"),
      algorithm: keyAlgorithm.default("ed25519").describe("`rsa` is `rsa3072`"),
      version: z.literal([4, 6]).optional().describe("4, which GnuPG reads, except for ed448"),
      expires: time.optional().describe("never, if left out"),
    }),
    result: z.object({
      ...key.shape,
      revocationFile: z.string().nullable().describe("nil in a keyring in memory"),
    }),
  },
  "keys.import": {
    description: "Add certificates, secret keys and revocations, merging with what is there.",
    right: "import",
    params: z.strictObject({
      ...keyringParam,
      ...inputParams,
      replaceSecrets: flag(
        "take a secret key in place of a different copy that is here, which is kept aside",
      ),
      unlimited: flag(
        "take certificates of any size, as a keyring's own export may have; never for a stranger's",
      ),
    }),
    result: importReport,
  },
  "keys.list": {
    description: "List keys, a page at a time.",
    right: "read",
    params: z.strictObject({
      ...keyringParam,
      ...selection,
      sort: sortField.default("userId"),
      reverse: flag("sort the other way"),
      limit: z.int().min(1).default(10_000).describe("a page holds at most 10000"),
      cursor: z.string().optional().describe("from the page before"),
    }),
    result: z.object({ keys: z.array(key), cursor: z.string().nullable().describe("nil on the last page") }),
  },
  "keys.count": {
    description: "Count the keys that `keys.list` would give.",
    right: "read",
    params: z.strictObject({ ...keyringParam, ...selection }),
    result: z.object({ count: z.int() }),
  },
  "keys.export": {
    description: "Export keys. A secret key stays under its passphrase, which is asked afresh.",
    right: "read",
    params: z.strictObject({
      ...keyringParam,
      keys: z.array(keySpec).optional().describe("every key if left out, which `secret` does not allow"),
      secret: flag("export the secret keys"),
      passphrase: secret.optional(),
      armor: flag("write ASCII armor"),
      local: flag("keep local certifications, as a backup of one's own must"),
      ...outputParams,
    }),
    result: z.object({ data: binary }),
  },
  "keys.delete": {
    description: "Remove keys. Removing a secret key asks `confirm` first, unless `force` is set.",
    right: "manage",
    params: z.strictObject({ ...keyringParam, keys: z.array(keySpec).min(1), force: flag("do not ask") }),
    result: z.object({ keys: z.array(keyName) }),
  },
} as const satisfies Record<string, Method>;
