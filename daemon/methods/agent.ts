import type { App } from "../../proto/apps.js";
import { describeProtocol } from "../../proto/describe.js";
import type { AgentEvent } from "../../proto/events.js";
import type { agentMethods } from "../../proto/methods/agent.js";
import type { Result } from "../../proto/methods.js";
import { sweepAll, sweepSoon } from "../../proto/node/garbage.js";
import { PROTOCOL, VERSION } from "../../proto/version.js";
import { admit, refuseToken } from "../operations/admitting.js";
import { findDefaultKey } from "../operations/choosing.js";
import type { Context } from "../operations/context.js";
import { findOne, partNamedBy } from "../operations/finding.js";
import { describeApp } from "../operations/granting.js";
import { keyDenied } from "../operations/permitting.js";
import { unlockWhole } from "../operations/unlocking.js";
import { mayUseFiles, mayUseKey, vaultScope } from "../session/principal.js";
import type { Handlers } from "./handler.js";
import { describeServers } from "./keyserver.js";

function termsOf({ name, allow, keys, confirm, expires }: App): Result<"hello">["grant"] {
  return { name, allow, keys, confirm, expires };
}

/** How the ids of the secrets to forget start. An app can lock only what is its own, or granted to it. */
function toBeLocked(context: Context, spec: string | undefined): string[] {
  const { principal } = context;
  if (!spec) return principal.kind === "app" ? [vaultScope(principal), ...principal.grant.keys] : [""];

  const { name } = findOne(context, spec, { secret: true }).view;
  if (!mayUseKey(principal, name.fingerprint)) throw keyDenied(name, "lock");
  return [name.fingerprint];
}

export const agentHandlers: Handlers<keyof typeof agentMethods> = {
  async hello(params, context) {
    const { session } = context.call;
    if (session.principal.kind === "stranger" && !admit(context, session.principal, params.token))
      await refuseToken(context, session.principal);

    const { principal } = session;
    session.greet(params);
    return {
      version: VERSION,
      protocol: PROTOCOL,
      pid: process.pid,
      files: mayUseFiles(principal),
      grant: principal.kind === "app" ? termsOf(describeApp(context, principal.grant)) : null,
    };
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
      url: agent.listeners.webUrl,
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
    const named = key ? partNamedBy(context.spec(key), found)?.part : undefined;

    await unlockWhole(context, found, passphrase, named?.key.fingerprint);
    return found.view.name;
  },

  "agent.lock"({ key }, context) {
    const { vault, workers } = context.agent;

    for (const prefix of toBeLocked(context, key)) vault.lock(prefix);
    workers.retire();

    // Collecting garbage stops everything, so an app's many locks share one collection.
    if (context.principal.kind === "owner") sweepAll();
    else sweepSoon();
    return {};
  },

  "agent.subscribe"({ topics }, context) {
    const { agent, call } = context;
    const sources = {
      keyring: agent.keyrings,
      lock: agent.vault,
      keyserver: agent.keyservers,
      apps: agent.grants,
      audit: agent.audit,
    };

    for (const topic of new Set(topics)) {
      const subscription = sources[topic].subscribe((event: AgentEvent) => call.emit(event));
      context.defer(() => subscription.unsubscribe());
    }
    return call.untilCancelled();
  },

  "agent.stop"(_, { agent }) {
    setImmediate(() => agent.stop());
    return {};
  },

  "rpc.describe": () => describeProtocol(),
};
