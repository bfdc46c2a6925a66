import * as z from "zod";
import { LIMITS } from "../limits.js";
import { binary, secret } from "../values.js";
import { type Method, nothing } from "./method.js";

export const randomMethods = {
  "random.bytes": {
    description: "Draw bytes from the random pool.",
    right: "read",
    params: z.strictObject({
      length: z.int().min(0).describe(`at most ${LIMITS.data.value}`),
    }),
    result: z.object({ data: binary }),
  },
  "random.addEntropy": {
    description: "Mix bytes into the random pool. No choice of them can weaken it.",
    right: "read",
    params: z.strictObject({ data: secret.describe("at most 64 KiB") }),
    result: nothing,
  },
  "random.status": {
    description: "Report on the random pool.",
    right: "manage",
    params: z.strictObject({}),
    result: z.object({
      state: z.enum(["fresh", "stale"]).describe("a stale pool is reseeded from the system by its next draw"),
      draws: z.int().describe("since the last reseed; small requests share one"),
      reseeds: z.int(),
      added: z.int().describe("bytes that clients have mixed in"),
      seedFile: z.object({
        path: z.string(),
        loaded: z.boolean().describe("one was there when the agent started"),
        saved: z.boolean().describe("a new one could then be written"),
      }),
    }),
  },
} as const satisfies Record<string, Method>;
