import * as z from "zod";
import { keyName, ownerTrust, validity } from "../keys.js";
import { keySpec, time } from "../values.js";
import { keyringParam, type Method } from "./method.js";

const path = z
  .object({
    amount: z.int().describe("what this path adds"),
    keys: z
      .array(z.object({ ...keyName.shape, role: z.string() }))
      .describe("from a key of your own to the last certifier"),
  })
  .meta({ id: "TrustPath" });
export type TrustPath = z.infer<typeof path>;

export const trustMethods = {
  "trust.set": {
    description: "Say how far a key's owner is trusted to certify others. `ultimate` is for your own keys.",
    right: "manage",
    params: z.strictObject({ ...keyringParam, key: keySpec, level: ownerTrust }),
    result: keyName,
  },
  "trust.why": {
    description: "Show the paths that make each of a key's user IDs valid, or what is missing.",
    right: "read",
    params: z.strictObject({ ...keyringParam, key: keySpec, at: time.optional() }),
    result: z.object({
      key: keyName,
      userIds: z.array(
        z.object({
          text: z.string(),
          validity,
          amount: z.int(),
          paths: z.array(path),
          missing: z.array(z.string()),
        }),
      ),
    }),
  },
} as const satisfies Record<string, Method>;
