import * as z from "zod";
import { binary, flag, line, secret } from "../values.js";
import { type Method, nothing } from "./method.js";

const name = line.min(1).describe("each app has names of its own");

export const secretsMethods = {
  "secrets.get": {
    description: "Give a secret of the calling app from the cache, or ask the user for it and cache it.",
    right: "secrets",
    params: z.strictObject({
      name: name.optional().describe("each app has names of its own; with none, nothing is cached"),
      message: line.optional().describe("what the prompt says, after the app's name"),
      repeat: flag("the secret is being chosen, so have it typed twice"),
      ask: flag("whether to ask for one that is not cached; it does unless this is false"),
    }),
    result: z.object({ secret: binary.nullable().describe("nil only if `ask` is false") }),
  },
  "secrets.put": {
    description: "Cache a secret for the calling app. It expires as an unlocked key does.",
    right: "secrets",
    params: z.strictObject({ name, secret }),
    result: nothing,
  },
  "secrets.clear": {
    description: "Forget one secret of the calling app, or all of them.",
    right: "secrets",
    params: z.strictObject({ name: name.optional() }),
    result: nothing,
  },
} as const satisfies Record<string, Method>;
