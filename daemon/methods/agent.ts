import { describeProtocol } from "../../proto/describe.js";
import type { AgentEvent } from "../../proto/events.js";
import type { agentMethods } from "../../proto/methods/agent.js";
import { sweepAll } from "../../proto/node/garbage.js";
import { PROTOCOL, VERSION } from "../../proto/version.js";
import { findDefaultKey } from "../operations/choosing.js";
import { findOne } from "../operations/finding.js";
import { unlockWhole } from "../operations/unlocking.js";
import type { Handlers } from "./handler.js";
import { describeServers } from "./keyserver.js";

export const agentHandlers: Handlers<keyof typeof agentMethods> = {
  hello(params, { call }) {
    call.session.greet(params);
    return { version: VERSION, protocol: PROTOCOL, pid: process.pid };
  },

  "agent.status"(_, context) {
    const { agent } = context;
    const sessions = agent.sessions();
    const unlocked = agent.vault.review().map(({ label, deadline }) => ({
      ...(label === "password"
        ? { kind: label, fingerprint: null, keyId: null, userId: null }
        : { kind: "key" as const, ...label }),
      expires: Math.floor(deadline / 1000),
      secondsLeft: Math.ceil((deadline - agent.clock.now()) / 1000),
    }));

    return {
      pid: process.pid,
      version: VERSION,
      home: agent.store.home,
      socket: agent.socket,
      sshSocket: agent.sshSocket,
      started: Math.floor(agent.started / 1000),
      connections: sessions.length,
      calls: sessions.reduce((sum, { calls }) => sum + calls.length, 0),
      threads: agent.workers.threadCount,
      unlocked,
      keyservers: describeServers(context),
    };
  },

  async "agent.unlock"({ key, passphrase }, context) {
    const found = findDefaultKey(context, key);

    await unlockWhole(context, found, passphrase);
    return found.view.name;
  },

  "agent.lock"({ key }, context) {
    const { vault, workers } = context.agent;

    vault.lock(key && findOne(context, key, { secret: true }).view.name.fingerprint);
    workers.retire();
    sweepAll();
    return {};
  },

  "agent.subscribe"({ topics }, context) {
    const { agent, call } = context;
    const sources = { keyring: agent.keyrings, lock: agent.vault, keyserver: agent.keyservers };

    for (const topic of new Set(topics ?? (Object.keys(sources) as (keyof typeof sources)[]))) {
      const subscription = sources[topic].subscribe((event: AgentEvent) => call.emit(event));
      context.defer(() => subscription.unsubscribe());
    }
    return new Promise((_, reject) =>
      call.signal.addEventListener("abort", () => reject(call.signal.reason)),
    );
  },

  "agent.stop"(_, { agent }) {
    setImmediate(() => agent.stop());
    return {};
  },

  "rpc.describe": () => describeProtocol(),
};
