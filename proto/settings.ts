import * as z from "zod";
import { causeOf } from "./errors.js";
import { validity } from "./keys.js";
import { parseServerUrl, splitList } from "./keyserver-urls.js";

const seconds = z
  .int()
  .min(0)
  .max(2 ** 31);

function listOfServers(...words: string[]): z.ZodString {
  return z.string().superRefine((text, context) => {
    try {
      for (const item of splitList(text)) if (!words.includes(item)) parseServerUrl(item);
    } catch (error) {
      context.addIssue(causeOf(error as Error));
    }
  });
}

/** Every stored preference. A change applies at once. */
export const SETTINGS = {
  "cache.idleSeconds": {
    type: seconds,
    default: 600,
    help: "forget an unlocked key or password after this long unused; 0 caches nothing",
  },
  "cache.maxSeconds": {
    type: seconds,
    default: 7200,
    help: "forget an unlocked key or password this long after it was entered, however much it is used",
  },
  "prompt.timeoutSeconds": {
    type: z.int().min(1).max(86_400),
    default: 120,
    help: "fail a call whose question has gone unanswered for this long",
  },
  pinentry: {
    type: z.string(),
    default: "auto",
    help: "the program that asks when no client does: a path, `none`, or `auto` for the one on PATH",
  },
  defaultKey: {
    type: z.string(),
    default: "",
    help: "the key that signs when none is named, in the default keyring; empty means the only secret key",
  },
  "trust.completesNeeded": {
    type: z.int().min(1).max(120),
    default: 1,
    help: "how many fully trusted introducers make a user ID valid",
  },
  "trust.marginalsNeeded": {
    type: z.int().min(1).max(120),
    default: 2,
    help: "how many marginally trusted introducers do",
  },
  "trust.maxDepth": {
    type: z.int().min(1).max(255),
    default: 4,
    help: "the most certifications in a chain of owner trust",
  },
  "trust.warnBelow": {
    type: validity,
    default: "full",
    help: "warn of a recipient picked by name whose validity is below this",
  },
  "trust.failBelow": {
    type: validity,
    default: "unknown",
    help: "refuse one whose validity is below this: unknown, marginal, full or ultimate",
  },
  additionalRecipients: {
    type: z.enum(["ignore", "warn", "enforce"]),
    default: "warn",
    help: "where a key asks that messages also go to another: `ignore` never does; `warn` does if it can; `enforce` also fails if a mandatory one cannot be used",
  },
  "keyserver.servers": {
    type: listOfServers(),
    default: "vks://keys.openpgp.org",
    help: "the URLs of the servers to use when none is named, in the order to try them",
  },
  "keyserver.locate": {
    type: listOfServers("wkd", "servers"),
    default: "wkd servers",
    help: "where to look for an address, in order: `wkd`, `servers` for that list, or URLs",
  },
  "keyserver.timeoutSeconds": {
    type: z.int().min(1).max(3600),
    default: 30,
    help: "how long one request may take, and the longest back-off that a call waits out",
  },
  "keyserver.retries": {
    type: z.int().min(0).max(10),
    default: 2,
    help: "how many more times to try when no server is available",
  },
  "keyserver.signatures": {
    type: z.enum(["known", "all", "none"]),
    default: "known",
    help: "which signatures by other keys to take from a server: `known` for valid ones by keys that are here, `all` or `none`",
  },
  "keyserver.refreshHours": {
    type: z.int().min(0).max(100_000),
    default: 0,
    help: "refresh the default keyring this often while the agent runs; 0 never does",
  },
  "keyserver.fetchSigners": {
    type: z.boolean(),
    default: false,
    help: "fetch the key of an unknown signer while decoding, which tells the server what you are reading",
  },
} as const;

export type SettingName = keyof typeof SETTINGS;
export type SettingValue<Name extends SettingName> = z.infer<(typeof SETTINGS)[Name]["type"]>;
