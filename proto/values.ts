import * as z from "zod";
import { KiB } from "./limits.js";

/** Bytes in a result: always `bin`. */
export const binary = z.custom<Uint8Array>((value) => value instanceof Uint8Array).meta({ format: "binary" });

/** Bytes in params: `bin`, or a `str` taken as its raw bytes. */
export const bytes = z
  .custom<Uint8Array | string>((value) => value instanceof Uint8Array || typeof value === "string", {
    error: "expected bytes or a string",
  })
  .meta({ format: "binary" })
  .transform((value): Uint8Array => (typeof value === "string" ? new TextEncoder().encode(value) : value));

export const secret = bytes.refine((value) => value.length <= 64 * KiB, "must be 64 KiB or shorter");

/** Unix seconds. */
export const time = z.int().min(0);

export const path = z
  .string()
  .startsWith("/", "must be an absolute path")
  .refine((value) => !value.includes("\0"), "must not hold a NUL");

export const line = z
  .string()
  .max(2048)
  .regex(/^\P{Cc}*$/u, "must be one line with no control characters");

export const keySpec = z.string().trim().min(1).max(2048);

export const flag = (description: string) => z.boolean().optional().describe(description);

export const keyringName = z
  .string()
  .regex(/^[a-z0-9][a-z0-9._-]{0,63}$/, "must be lower-case letters, digits, dots, dashes and underscores");
