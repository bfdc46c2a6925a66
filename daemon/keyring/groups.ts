import { invalid, KeywardError } from "../../proto/errors.js";
import type { Group } from "../../proto/methods/groups.js";
import { printable } from "../../proto/text.js";
import type { GroupTable } from "../store/groups.js";
import { fold } from "../store/user-id-text.js";
import { parseSpec } from "./specs.js";

const NO_GROUPS = { has: () => false };

function groupNotFound(name: string): KeywardError {
  return new KeywardError(
    "GROUP_NOT_FOUND",
    `there is no group "${printable(name)}"`,
    "see what there is with: keyward group list",
  );
}

export function getGroup(table: GroupTable, name: string): Group {
  const group = table.get(name);
  if (!group) throw groupNotFound(name);
  return group;
}

/** These groups and every group inside them, once each. */
export function withInnerGroups(table: GroupTable, names: string[]): Group[] {
  const ids = new Set(names.map(fold));

  return Array.from(ids[Symbol.iterator](), (id) => {
    const group = getGroup(table, id);
    for (const inner of group.groups) ids.add(fold(inner));
    return group;
  });
}

/** Stores groups, unless one would hold a group that does not exist, or itself. */
export function putGroups(table: GroupTable, groups: Group[]): Group[] {
  const incoming = new Map(groups.map((group) => [fold(group.name), group]));
  const innerOf = (id: string): string[] => (incoming.get(id) ?? getGroup(table, id)).groups.map(fold);

  for (const [id, { name }] of incoming) {
    if (parseSpec(name, NO_GROUPS).kind === "id") {
      throw invalid("a group's name must not look like a key ID", "choose another name");
    }

    const reached = new Set(innerOf(id));
    for (const inner of reached) for (const next of innerOf(inner)) reached.add(next);
    if (reached.has(id))
      throw invalid(`the group "${printable(name)}" would hold itself`, "take one of the inner groups out");
  }

  table.put([...incoming.values()]);
  return [...incoming.keys()].map((id) => getGroup(table, id));
}

/** Adds the members of groups to those of the same names, or replaces them. */
export function mergeGroups(table: GroupTable, groups: Group[], replace: boolean): Group[] {
  const merged = groups.map((group) => {
    const known = replace ? undefined : table.get(group.name);
    return known
      ? { ...known, keys: [...known.keys, ...group.keys], groups: [...known.groups, ...group.groups] }
      : group;
  });
  return putGroups(table, merged);
}
