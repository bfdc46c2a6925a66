import { isUtf8 } from "node:buffer";
import * as z from "zod";
import { invalid, KeywardError } from "../../proto/errors.js";
import { checkLimit } from "../../proto/limits.js";
import { type Group, group, type groupsMethods } from "../../proto/methods/groups.js";
import { withoutByteOrderMark } from "../../proto/node/secret-file.js";
import { printable } from "../../proto/text.js";
import { getGroup, mergeGroups, putGroups, withInnerGroups } from "../keyring/groups.js";
import type { Context } from "../operations/context.js";
import { find, findOne } from "../operations/finding.js";
import { isFingerprint, vetBySpec } from "../operations/vetting.js";
import { asBuffer } from "../pgp/bytes/octets.js";
import { EVERY } from "../store/certificates.js";
import { fold } from "../store/user-id-text.js";
import { VALIDITIES } from "../trust/validity.js";
import type { Handlers } from "./handler.js";

const exported = z.object({ keywardGroups: z.literal(1), groups: z.array(group) });

/** Guesses at no code page, since a misread name would be another group. */
function readGroupFile(file: Buffer): Group[] {
  const refusal = (cause: string, advice = "give one that `keyward group export` wrote"): KeywardError =>
    new KeywardError("UNEXPECTED_DATA", `that is not a file of groups: ${cause}`, advice);

  const text = withoutByteOrderMark(file);
  if (!isUtf8(text)) throw refusal("it is not in UTF-8", "save it as UTF-8");

  let value: unknown;
  try {
    value = JSON.parse(text.toString());
  } catch {
    throw refusal("it is not JSON");
  }

  const { data, error } = exported.safeParse(value);
  if (data) return data.groups;
  throw refusal(`${error.issues[0]?.path.join(".") || "keywardGroups"} is missing or malformed`);
}

/** A member is settled when it is added, so that no key imported later can take its place. */
function settleMembers(
  context: Context,
  specs: string[],
  { isAdding = true } = {},
): Pick<Group, "keys" | "groups"> {
  const members: Pick<Group, "keys" | "groups"> = { keys: [], groups: [] };

  for (const text of specs) {
    const spec = context.spec(text);

    if (spec.kind === "group") {
      members.groups.push(spec.text);
    } else if (spec.kind === "id" && isFingerprint(spec)) {
      members.keys.push(spec.hex);
    } else {
      const found = findOne(context, text);
      if (isAdding) vetBySpec(context, found, spec);
      members.keys.push(found.view.name.fingerprint);
    }
  }
  return members;
}

export const groupsHandlers: Handlers<keyof typeof groupsMethods> = {
  "groups.create": ({ name, description, members }, context) =>
    context.keyring.changeGroups((table) => {
      if (table.has(name))
        throw new KeywardError(
          "ALREADY_EXISTS",
          `there is already a group "${printable(name)}"`,
          "add to it with: keyward group add",
        );
      return putGroups(table, [{ name, description, ...settleMembers(context, members) }])[0] as Group;
    }),

  "groups.update": ({ name, description, add, remove }, context) =>
    context.keyring.changeGroups((table) => {
      const known = getGroup(table, name);
      const [added, removed] = [
        settleMembers(context, add),
        settleMembers(context, remove, { isAdding: false }),
      ];

      const updated = (kind: "keys" | "groups"): string[] => {
        const stranger = removed[kind].find((member) => !known[kind].map(fold).includes(fold(member)));
        if (stranger)
          throw invalid(
            `${printable(stranger)} is not a member of that group itself`,
            "see its members with: keyward group list",
          );

        return [...known[kind], ...added[kind]].filter(
          (member) => !removed[kind].map(fold).includes(fold(member)),
        );
      };
      return putGroups(table, [
        {
          ...known,
          description: description ?? known.description,
          keys: updated("keys"),
          groups: updated("groups"),
        },
      ])[0] as Group;
    }),

  "groups.delete": ({ name }, context) =>
    context.keyring.changeGroups((table) => {
      const { name: stored } = getGroup(table, name);
      const holder = table.names().find((other) => getGroup(table, other).groups.includes(stored));
      if (holder)
        throw invalid(
          `the group "${printable(holder)}" holds that group`,
          "take it out first with: keyward group remove",
        );

      table.delete(name);
      return {};
    }),

  "groups.list"({ sort }, { keyring }) {
    const table = keyring.store.groups;
    const sized = table
      .names()
      .map((name) => ({ name, size: sort === "size" ? table.flatten(name).length : 0 }));

    return {
      groups: sized.sort((left, right) => left.size - right.size).map(({ name }) => getGroup(table, name)),
    };
  },

  "groups.resolve"({ name, at }, context) {
    const { store, validities } = context.keyring;
    const moment = context.moment(at);
    const members = store.groups.flatten(getGroup(store.groups, name).name);

    const keys = find(context, { group: name }, { limit: EVERY, moment }).map(({ entry, view }) => ({
      ...view.name,
      validity: validities.of(entry, moment).validity,
    }));
    const present = new Set(keys.map(({ fingerprint }) => fingerprint));
    const missing = members.filter((fingerprint) => !present.has(fingerprint));
    const lowest = VALIDITIES.find((level) => keys.some(({ validity }) => validity === level));

    return { keys, missing, count: members.length, validity: (missing.length === 0 && lowest) || "unknown" };
  },

  "groups.export"({ names }, { keyring }) {
    const table = keyring.store.groups;
    const file: z.infer<typeof exported> = {
      keywardGroups: 1,
      groups: withInnerGroups(table, names ?? table.names()),
    };

    return { data: Buffer.from(`${JSON.stringify(file, null, 2)}\n`) };
  },

  "groups.import"({ data, replace = false }, context) {
    const groups = readGroupFile(asBuffer(data));

    checkLimit("groups", groups.length);
    return context.keyring.changeGroups((table) => ({ groups: mergeGroups(table, groups, replace) }));
  },

  "groups.copy"({ from, names, replace = false }, context) {
    const source = context.agent.keyrings.get(from, context.call.session).store.groups;
    return context.keyring.changeGroups((table) => ({
      groups: mergeGroups(table, withInnerGroups(source, names ?? source.names()), replace),
    }));
  },
};
