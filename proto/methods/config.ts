import * as z from "zod";
import type { Method } from "./method.js";

const value = z.union([z.string(), z.number(), z.boolean()]);

const setting = z
  .object({
    name: z.string(),
    value,
    type: z.string().describe("the values that it takes, in words"),
    default: value,
    help: z.string(),
  })
  .meta({ id: "Setting" });

export const configMethods = {
  "config.list": {
    description: "List every setting.",
    right: "manage",
    params: z.strictObject({}),
    result: z.object({ settings: z.array(setting) }),
  },
  "config.get": {
    description: "Read one setting.",
    right: "manage",
    params: z.strictObject({ name: z.string() }),
    result: setting,
  },
  "config.set": {
    description: "Store a setting and apply it at once.",
    right: "manage",
    params: z.strictObject({
      name: z.string(),
      value: value
        .optional()
        .describe("a number or a boolean may be given as text; left out, the default returns"),
    }),
    result: setting,
  },
} as const satisfies Record<string, Method>;
