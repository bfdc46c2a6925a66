import * as z from "zod";
import { keyName, ownerTrust } from "../keys.js";
import { keySpec } from "../values.js";
import type { Method } from "./method.js";

export const trustMethods = {
  "trust.set": {
    description: "Say how far a key's owner is trusted. `ultimate` is for your own keys.",
    right: "manage",
    params: z.strictObject({ key: keySpec, level: ownerTrust }),
    result: keyName,
  },
} as const satisfies Record<string, Method>;
