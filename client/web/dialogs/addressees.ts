import type { Key } from "../../../proto/keys.js";
import type { Group } from "../../../proto/methods/groups.js";
import { grouped, printable } from "../../../proto/text.js";
import type { Agent } from "../../agent.js";
import { nameOf, type Standing, standingOf } from "./parts.js";
import type { Say } from "./wording.js";

/** A key or a group that a message could go to. */
export interface Addressee {
  /** A fingerprint, or a group's name. */
  id: string;
  label: string;
  standing: Standing;
  key?: Key;
  /** The search that found the key, and so which of its names is meant. */
  search?: string;
  /** Of a group: how many keys it comes to, and how many of those are not here. */
  size?: { count: number; missing: number };
}

export interface Concern {
  kind: "unusable" | "unverified" | "additional";
  text: string;
}

export function fromKey(key: Key, search = ""): Addressee {
  const label = printable(nameOf(key, search).userId ?? grouped(key.keyId));
  return { id: key.fingerprint, label, standing: standingOf(key, search, "encrypt"), key, search };
}

export async function fromGroup(agent: Agent, { name }: Group): Promise<Addressee> {
  const { validity, count, missing } = await agent.groups.resolve({ name });
  const standing = validity === "ultimate" ? "full" : validity;

  return { id: name, label: printable(name), standing, size: { count, missing: missing.length } };
}

export function isUsable({ standing }: Addressee): boolean {
  return ["unknown", "marginal", "full", "ultimate"].includes(standing);
}

/** What the sender should know of one recipient. A group is judged member by member. */
export async function concernsOver(agent: Agent, addressee: Addressee, say: Say): Promise<Concern[]> {
  const { id, label: name, standing, key, size } = addressee;
  const concerns: Concern[] = [];

  if (size) {
    if (size.count === 0) concerns.push({ kind: "unusable", text: say("warnEmpty", { name }) });
    if (size.missing > 0) concerns.push({ kind: "unusable", text: say("warnMissing", { name }) });

    for (const member of (await agent.keys.list({ filter: { group: id } })).keys)
      concerns.push(...(await concernsOver(agent, fromKey(member), say)));
  } else if (!isUsable(addressee)) {
    const reason = say(standing).toLowerCase();
    concerns.push({ kind: "unusable", text: say("warnUnusable", { name, reason }) });
  } else if (standing === "unknown" || standing === "marginal") {
    concerns.push({ kind: "unverified", text: say("warnUnverified", { name }) });
  }

  for (const { fingerprint } of key?.additionalRecipients ?? []) {
    const [found] = (await agent.keys.list({ filter: { fingerprint } })).keys;
    const other = found ? fromKey(found).label : grouped(fingerprint);
    concerns.push({ kind: "additional", text: say("warnAdditional", { name, other }) });
  }
  return concerns;
}
