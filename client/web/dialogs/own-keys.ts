import type { Key } from "../../../proto/keys.js";
import type { Agent } from "../../agent.js";
import { obstacleTo } from "../../key-search.js";

/** The secret keys that are fit for a use, the default one first. An app is not told which that is. */
export async function ownKeys(agent: Agent, usage?: "sign" | "certify"): Promise<Key[]> {
  const setting = agent.grant ? undefined : await agent.config.get({ name: "defaultKey" });
  const [{ keys }, preferred] = await Promise.all([
    agent.keys.list({ secret: true }),
    setting?.value ? agent.keys.list({ secret: true, query: String(setting.value) }) : undefined,
  ]);
  const rank = ({ fingerprint }: Key): number => Number(fingerprint !== preferred?.keys[0]?.fingerprint);

  return keys.filter((key) => !obstacleTo(key, usage)).sort((left, right) => rank(left) - rank(right));
}
