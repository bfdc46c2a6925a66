import * as z from "zod";
import type { Operation } from "../apps.js";
import { bytes, flag, keyringName, path } from "../values.js";

/**
 * What a caller must hold to use a method. Anyone may `connect`; every grant may `read`; `messages` comes with any of
 * encrypt, decrypt, sign and verify, and the method then checks which; only the owner may `manage`.
 */
export type Right = "connect" | "read" | "messages" | Operation | "manage";

export interface Method {
  description: string;
  right: Right;
  params: z.ZodType;
  result: z.ZodType;
}

export const keyringParam = { keyring: keyringName.optional().describe("by default the connection's") };

export const nothing = z.object({});

/** Where a call's input comes from: exactly one of these. */
export const inputParams = {
  data: bytes.optional(),
  inputFile: path.optional().describe("a regular file"),
  inputStream: flag("the input follows as `chunk` notifications"),
};

/** Where a call's output goes. With none of these it comes back as `data`. */
export const outputParams = {
  outputFile: path.optional().describe("written at 0600, and only if the call succeeds"),
  overwrite: flag("whether `outputFile` may replace a file; it may unless this is false"),
  append: flag("add to the end of `outputFile`"),
  outputStream: flag("the output comes as `chunk` notifications"),
  discard: flag("do the work and drop the output"),
};

export type InputParams = z.output<z.ZodObject<typeof inputParams>>;
export type OutputParams = z.output<z.ZodObject<typeof outputParams>>;
