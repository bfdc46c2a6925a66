import * as z from "zod";
import { MiB } from "../limits.js";
import { binary } from "../values.js";
import type { Method } from "./method.js";

export const randomMethods = {
  "random.bytes": {
    description: "Draw bytes from the random pool.",
    right: "read",
    params: z.strictObject({
      length: z
        .int()
        .min(0)
        .describe(`at most ${48 * MiB}`),
    }),
    result: z.object({ data: binary }),
  },
} as const satisfies Record<string, Method>;
