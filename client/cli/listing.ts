import type { Key } from "../../proto/keys.js";
import type { Params } from "../../proto/methods.js";
import type { Agent } from "../agent.js";

/** Every page of a listing. */
export async function listAll(agent: Agent, params: Params<"keys.list">): Promise<Key[]> {
  let keys: Key[] = [];

  for (let cursor: string | null | undefined; cursor !== null; ) {
    const page = await agent.keys.list({ ...params, cursor });
    keys = keys.concat(page.keys);
    cursor = page.cursor;
  }
  return keys;
}
