import { hasCode } from "../../proto/errors.js";
import type { Agent } from "../agent.js";

/** For a connection that starts no agent. Undefined if none is running. */
export async function ifRunning(connecting: Promise<Agent>): Promise<Agent | undefined> {
  try {
    return await connecting;
  } catch (error) {
    if (hasCode(error, "AGENT_NOT_RUNNING")) return undefined;
    throw error;
  }
}
