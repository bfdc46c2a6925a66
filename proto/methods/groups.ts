import * as z from "zod";
import { keyName, validity } from "../keys.js";
import { binary, bytes, flag, keyringName, keySpec, line, time } from "../values.js";
import { keyringParam, type Method, nothing } from "./method.js";

const groupName = line.trim().min(1).max(200);

export const group = z
  .object({
    name: groupName,
    description: line,
    keys: z.array(z.string().regex(/^([0-9A-F]{32}|[0-9A-F]{40}|[0-9A-F]{64})$/)).describe("fingerprints"),
    groups: z.array(groupName),
  })
  .meta({ id: "Group" });
export type Group = z.infer<typeof group>;

const members = z
  .array(keySpec)
  .describe("groups, keys, or the primary fingerprints of keys that need not be here yet");
const names = z.array(groupName).optional().describe("with the groups inside them; all, if left out");
const replace = flag("replace a group of the same name, instead of adding to it");
const groups = z.object({ groups: z.array(group) });

export const groupsMethods = {
  "groups.create": {
    description: "Make a group. Its name then works as a key spec.",
    right: "manage",
    params: z.strictObject({
      ...keyringParam,
      name: groupName,
      description: line.default(""),
      members: members.default([]),
    }),
    result: group,
  },
  "groups.update": {
    description: "Add and remove members, or change the description. A group may not come to hold itself.",
    right: "manage",
    params: z.strictObject({
      ...keyringParam,
      name: groupName,
      description: line.optional(),
      add: members.default([]),
      remove: members.default([]),
    }),
    result: group,
  },
  "groups.delete": {
    description: "Remove a group that no other group holds. Its keys stay.",
    right: "manage",
    params: z.strictObject({ ...keyringParam, name: groupName }),
    result: nothing,
  },
  "groups.list": {
    description: "List the groups.",
    right: "read",
    params: z.strictObject({ ...keyringParam, sort: z.enum(["name", "size"]).default("name") }),
    result: groups,
  },
  "groups.resolve": {
    description: "Flatten a group to its keys.",
    right: "read",
    params: z.strictObject({ ...keyringParam, name: groupName, at: time.optional() }),
    result: z.object({
      keys: z.array(z.object({ ...keyName.shape, validity })).describe("in the order of their user IDs"),
      missing: z.array(z.string()).describe("members that are not in the keyring"),
      count: z.int().describe("of both"),
      validity: validity.describe("the lowest; unknown if any is missing"),
    }),
  },
  "groups.export": {
    description: "Write groups out, as JSON.",
    right: "read",
    params: z.strictObject({ ...keyringParam, names }),
    result: z.object({ data: binary }),
  },
  "groups.import": {
    description: "Merge exported groups in: all of them, or none.",
    right: "manage",
    params: z.strictObject({ ...keyringParam, data: bytes, replace }),
    result: groups,
  },
  "groups.copy": {
    description: "Merge groups in from another keyring.",
    right: "manage",
    params: z.strictObject({ ...keyringParam, from: keyringName, names, replace }),
    result: groups,
  },
} as const satisfies Record<string, Method>;
