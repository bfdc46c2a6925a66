import * as z from "zod";
import type { Method } from "./method.js";

export const transport = z.enum(["unix", "ws", "wss", "gpg-agent", "ssh-agent"]);

const algorithm = z
  .object({
    name: z.string(),
    id: z.int().describe("its number in OpenPGP"),
    status: z
      .enum(["standard", "read-only", "legacy"])
      .describe("`encode` writes only a `standard` one; a `legacy` one is weak"),
  })
  .meta({ id: "Algorithm" });
export type Algorithm = z.infer<typeof algorithm>;

export const featuresMethods = {
  "features.get": {
    description: "Say what this agent can do.",
    right: "read",
    params: z.strictObject({}),
    result: z.object({
      version: z.string(),
      protocol: z.int(),
      node: z.string(),
      openssl: z.string(),
      publicKeys: z.array(
        z.object({
          name: z.string().describe("as in a key's `algorithm`"),
          leastBits: z.int().nullable().describe("a smaller key needs `legacy`; nil for a curve"),
        }),
      ),
      newKeys: z.array(z.string()).describe("what `keys.generate` takes as its `algorithm`"),
      ciphers: z.array(z.object({ ...algorithm.shape, keySize: z.int(), blockSize: z.int() })),
      hashes: z.array(z.object({ ...algorithm.shape, size: z.int() })),
      aead: z.array(algorithm),
      compression: z.array(algorithm),
      transports: z.array(transport).describe("what it can serve, whether or not it now does"),
      keyserverSchemes: z.array(z.string()),
      methods: z.array(z.string()),
      limits: z.array(z.object({ name: z.string(), value: z.int(), unit: z.string(), what: z.string() })),
    }),
  },
} as const satisfies Record<string, Method>;
