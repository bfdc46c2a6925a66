import * as z from "zod";
import { flag, keyringName, path } from "../values.js";
import { type Method, nothing } from "./method.js";

const keyring = z
  .object({ name: z.string(), kind: z.enum(["stored", "memory", "file"]), keys: z.int() })
  .meta({ id: "Keyring" });

export const keyringsMethods = {
  "keyrings.list": {
    description: "List the stored keyrings, and those that belong to this connection.",
    right: "manage",
    params: z.strictObject({}),
    result: z.object({ keyrings: z.array(keyring) }),
  },
  "keyrings.create": {
    description: "Make an empty keyring, with keys, trust and groups of its own.",
    right: "manage",
    params: z.strictObject({
      name: keyringName,
      memory: flag("keep it in memory, for this connection alone and only as long as that lasts"),
    }),
    result: keyring,
  },
  "keyrings.open": {
    description: "Read a keyring file into a read-only keyring that lasts as long as this connection.",
    right: "manage",
    params: z.strictObject({ name: keyringName, inputFile: path }),
    result: keyring,
  },
  "keyrings.use": {
    description: "Choose the keyring for this connection's calls that name none.",
    right: "manage",
    params: z.strictObject({ name: keyringName }),
    result: keyring,
  },
  "keyrings.check": {
    description:
      "Read every stored keyring's database through, and fail with `STORE_DAMAGED` if one is unsound.",
    right: "manage",
    params: z.strictObject({}),
    result: nothing,
  },
  "keyrings.delete": {
    description: "Remove a keyring. One that stores secret keys asks `confirm` first, unless `force` is set.",
    right: "manage",
    params: z.strictObject({ name: keyringName, force: flag("do not ask") }),
    result: nothing,
  },
} as const satisfies Record<string, Method>;
