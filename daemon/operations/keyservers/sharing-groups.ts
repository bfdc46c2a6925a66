import { KeywardError } from "../../../proto/errors.js";
import { checkLimit } from "../../../proto/limits.js";
import type { Group } from "../../../proto/methods/groups.js";
import type { Result } from "../../../proto/methods.js";
import { printable } from "../../../proto/text.js";
import { putGroups } from "../../keyring/groups.js";
import { badReply } from "../../keyserver/faults.js";
import { fold } from "../../store/user-id-text.js";
import type { Context } from "../context.js";
import { confirm } from "../editing.js";
import { inTurn, type Server } from "./failover.js";
import { fetchKey } from "./fetching.js";
import { inDirectory } from "./publishing.js";
import { Rank } from "./screening.js";
import type { Target } from "./targets.js";

/** A group and those inside it. Undefined if the server has no such group. */
async function readGroups(server: Server, name: string): Promise<Group[] | undefined> {
  const names = new Map([[fold(name), name]]);
  const groups: Group[] = [];
  let members = 0;

  for (const wanted of names.values()) {
    const group = await inDirectory(server, (directory) => directory.readGroup(wanted));
    if (!group && groups.length === 0) return undefined;
    if (!group) throw badReply(`its group holds a group "${printable(wanted)}" that it does not have`);

    for (const inner of group.groups) if (!names.has(fold(inner))) names.set(fold(inner), inner);

    members += group.keys.length;
    checkLimit("groups", names.size);
    checkLimit("recipients", members);
    groups.push(group);
  }
  return groups;
}

function hasSameMembers(left: Group, right: Group): boolean {
  const membersOf = ({ keys, groups }: Group): string =>
    JSON.stringify([keys.toSorted(), groups.map(fold).sort()]);
  return membersOf(left) === membersOf(right);
}

/** The server's groups replace those here, so that one who has left a group stops getting its messages. */
export async function fetchGroup(
  context: Context,
  target: Target,
  name: string,
  force: boolean,
): Promise<Result<"keyserver.getGroup">> {
  const { keyring } = context;
  const { value: fetched, server, failures } = await inTurn(context, target, (one) => readGroups(one, name));
  if (!fetched)
    throw new KeywardError(
      "GROUP_NOT_FOUND",
      `${server} has no group "${printable(name)}"`,
      ...failures,
      "check its name",
    );

  // A group's name wins over a user ID, so a name that the server has chosen could redirect somebody's messages.
  const differing = fetched.filter((group, index) => {
    const known = keyring.store.groups.get(group.name);
    return known ? !hasSameMembers(group, known) : index > 0;
  });
  if (differing.length > 0 && !force) {
    const names = differing.map((group) => `"${printable(group.name)}"`).join(", ");
    await confirm(context, `Let ${names} stand for the members that ${server} lists?`);
  }

  const result: Omit<Result<"keyserver.getGroup">, "groups"> = { server, keys: [], skipped: [], missing: [] };
  const there = { ...target, servers: target.servers.filter(({ url }) => url === server) };

  for (const hex of new Set(fetched.flatMap(({ keys }) => keys))) {
    const { value } = await fetchKey(context, there, { wanted: { kind: "id", hex }, least: Rank.primary });

    result.keys.push(...(value?.keys ?? []));
    result.skipped.push(...(value?.skipped ?? []));
    if (!keyring.get(hex)) result.missing.push(hex);
  }

  const groups = await keyring.changeGroups((table) => putGroups(table, fetched));
  return { ...result, groups };
}
