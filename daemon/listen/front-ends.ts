import type { Agent } from "../actors/services.js";
import type { UnixListener } from "./unix-socket.js";

/** The sockets on which the agent speaks other programs' protocols. */
export function frontEnds(_agent: Agent): UnixListener[] {
  return [];
}
