import * as z from "zod";

const seconds = z
  .int()
  .min(0)
  .max(2 ** 31);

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
    help: "the key that signs when none is named; empty means the only secret key",
  },
} as const;

export type SettingName = keyof typeof SETTINGS;
export type SettingValue<Name extends SettingName> = z.infer<(typeof SETTINGS)[Name]["type"]>;
