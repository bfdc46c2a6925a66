import { checkLimit } from "../../proto/limits.js";
import type { randomMethods } from "../../proto/methods/random.js";
import type { Handlers } from "./handler.js";

export const randomHandlers: Handlers<keyof typeof randomMethods> = {
  "random.bytes"({ length }, { agent, principal }) {
    checkLimit(principal.kind === "owner" ? "data" : "appRandom", length, "ask for it over several calls");
    return { data: agent.random.bytes(length) };
  },

  "random.addEntropy"({ data }, { agent }) {
    agent.random.addEntropy(data);
    return {};
  },

  "random.status": (_, { agent }) => agent.random.status,
};
