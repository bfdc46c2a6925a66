import * as z from "zod";
import { keySpec, path } from "../values.js";
import { keyringParam, type Method, nothing } from "./method.js";

const home = path.describe("a GnuPG home");

const gnupgHome = z.object({
  home: z.string(),
  socket: z.string(),
  problem: z.string().nullable().describe("why it is not served, or lacks a certificate"),
});
export type GnupgStatus = z.infer<typeof gnupgHome>;

export const frontEndMethods = {
  "keys.exportSsh": {
    description:
      "Give the newest current authentication key of a certificate, as a line for authorized_keys.",
    right: "read",
    params: z.strictObject({ ...keyringParam, key: keySpec }),
    result: z.object({ fingerprint: z.string(), subkey: z.string(), line: z.string() }),
  },
  "agent.attachGnupg": {
    description:
      "Answer on a GnuPG home's agent socket, and keep gpg supplied with the certificates of the secret keys. `keyward gpg-agent enable` prepares the home, and then calls this.",
    right: "manage",
    params: z.strictObject({
      home,
      socket: path.describe("where gpg looks for its agent"),
      program: path.describe("gpg itself"),
    }),
    result: nothing,
  },
  "agent.detachGnupg": {
    description: "Stop answering for a GnuPG home, and take back the certificates that were added to it.",
    right: "manage",
    params: z.strictObject({ home }),
    result: nothing,
  },
  "agent.listGnupg": {
    description: "List the GnuPG homes that are attached, once each has every certificate that is due to it.",
    right: "manage",
    params: z.strictObject({}),
    result: z.object({ homes: z.array(gnupgHome) }),
  },
} as const satisfies Record<string, Method>;
