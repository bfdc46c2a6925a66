import { invalid } from "../../proto/errors.js";
import { Agent, type AgentOptions } from "../agent.js";
import { parseAgentUrl, rpcOver } from "../websocket.js";

// The library as a web page has it.

export { type ErrorCode, KeywardError } from "../../proto/errors.js";
export type { AgentEvent } from "../../proto/events.js";
export type { Filter } from "../../proto/filters.js";
export type { Key, KeyName } from "../../proto/keys.js";
export type { MethodName, Params, Result } from "../../proto/methods.js";
export type { Signature } from "../../proto/outcomes.js";
export type { Agent } from "../agent.js";
export type { CallOptions } from "../call.js";
export type { Handlers } from "../handlers.js";
export type { OptionList } from "../options.js";

export interface ConnectOptions extends AgentOptions {
  /** As `keyward listen` prints it, but with no query. */
  url: string;
}

/** Connects to an agent. With no `token`, all that it can do is `pair`. */
export async function connect(options: ConnectOptions): Promise<Agent> {
  const url = parseAgentUrl(options.url);
  if (url.search)
    throw invalid(
      "a page cannot check a peer or prove an identity, which the URL's query asks for",
      "leave the query out, and the browser checks the agent's X.509 certificate",
    );

  return Agent.open(options, {
    dial: () => rpcOver(new WebSocket(url), url, options),
    reconnects: true,
    surroundings: {},
  });
}
