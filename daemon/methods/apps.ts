import { invalid, KeywardError } from "../../proto/errors.js";
import type { appsMethods } from "../../proto/methods/apps.js";
import { isPin, parsePeer } from "../../proto/node/handshake.js";
import { keyLabel, printable } from "../../proto/text.js";
import { askCaller } from "../operations/asking.js";
import { choose, findDefaultKey } from "../operations/choosing.js";
import type { Context } from "../operations/context.js";
import { findOne } from "../operations/finding.js";
import {
  checkTerms,
  describeApp,
  grant,
  parseOrigin,
  settleKeys,
  type Terms,
  usesKeys,
} from "../operations/granting.js";
import { awaitApproval, findPairing, normalCode, pairingsOf } from "../operations/pairing.js";
import { checkProof, prove } from "../operations/proving.js";
import { checkFileAccess } from "../operations/transfer.js";
import { unlock } from "../operations/unlocking.js";
import { isFingerprint } from "../operations/vetting.js";
import type { Handlers } from "./handler.js";

/** A fingerprint need not be in the keyring, since a proof brings its key with it. */
function settlePeer(context: Context, text: string): string {
  if (isPin(text)) return parsePeer(text);

  const spec = context.spec(text);
  return spec.kind === "id" && isFingerprint(spec) ? spec.hex : findOne(context, text).view.name.fingerprint;
}

/** An app chooses its own name, and so must not get another's. */
function freeName({ agent }: Context, wanted: string): string {
  let name = wanted;

  for (let number = 2; agent.grants.named(name); number++) name = `${wanted.slice(0, 58)} ${number}`;
  return name;
}

function questionOn(context: Context, { name, origin, allow, keys }: Terms): string {
  const labels = keys.map((fingerprint) => {
    const entry = context.keyring.get(fingerprint);
    return entry ? keyLabel(findOne(context, fingerprint).view.name) : fingerprint;
  });
  const app = `"${printable(name)}"${origin ? ` at ${printable(origin)}` : ""}`;

  return `Let ${app} ${["read public keys", ...allow].join(", ")}${keys.length > 0 ? `, with ${labels.join(" and ")}` : ""}?`;
}

export const appsHandlers: Handlers<keyof typeof appsMethods> = {
  async "apps.add"({ name, allow, keys = [], confirm = false, expires, origin, peer }, context) {
    const made = await grant(context, {
      name,
      allow,
      keys: settleKeys(context, keys),
      confirm,
      expires: expires ?? null,
      origin: origin === undefined ? null : parseOrigin(origin),
      peer: peer === undefined ? null : settlePeer(context, peer),
    });
    return { ...describeApp(context, made.grant), token: made.token };
  },

  "apps.list": (_, context) => ({
    apps: context.agent.grants.all().map((one) => describeApp(context, one)),
    requests: [...pairingsOf(context.agent)].map(({ request }) => request),
  }),

  async "apps.revoke"({ name }, { agent }) {
    const granted = agent.grants.named(name);
    if (!granted)
      throw new KeywardError(
        "APP_NOT_FOUND",
        `there is no app "${printable(name)}"`,
        "see what there is with: keyward app list",
      );

    agent.grants.revoke(granted);
    await agent.listeners.review();
    return {};
  },

  async "apps.pair"({ name, allow }, context) {
    const { principal, call } = context;
    if (principal.kind !== "stranger" || principal.admit)
      throw new KeywardError(
        "DENIED",
        "this connection cannot pair",
        "pair on a new WebSocket connection, with no token",
      );
    if (!call.session.hello.events)
      throw invalid("the code comes as an event", "send hello with `events: true` first");

    const made = await awaitApproval(context, {
      name,
      allow: [...new Set(allow)],
      origin: principal.origin,
      address: principal.address,
    });
    call.session.admit({ kind: "app", grant: made.grant });
    return { ...describeApp(context, made.grant), socket: null, token: made.token };
  },

  async "apps.approve"({ code, id, keys, confirm = false, expires, force, ...params }, context) {
    const { agent, call } = context;
    const pairing = findPairing(
      agent,
      (one) => one.code === normalCode(code) && (id ?? one.request.id) === one.request.id,
    );
    const { name, origin, allow } = { ...pairing.request, ...params };

    const usual = (): string[] =>
      usesKeys(allow) ? [findDefaultKey(context, undefined).view.name.fingerprint] : [];
    const terms = {
      name: freeName(context, name),
      allow,
      keys: keys ? settleKeys(context, keys) : usual(),
      confirm,
      expires: expires ?? null,
      origin,
      peer: null,
    };
    checkTerms(context, terms);

    if (!force && call.session.answers("confirm")) {
      const answer = await askCaller(context, "confirm", { message: questionOn(context, terms) });
      if (!answer?.confirmed)
        throw new KeywardError(
          "CONFIRMATION_REQUIRED",
          "the request was not approved",
          "approve less with --allow, or leave it",
        );
    }

    // It may have given up, or been answered, in the meantime.
    findPairing(agent, (one) => one === pairing);

    const making = grant(context, terms);
    pairing.settle(making.catch(() => undefined));
    return describeApp(context, (await making).grant);
  },

  "apps.deny"({ id }, { agent }) {
    findPairing(agent, ({ request }) => request.id === id).settle(undefined);
    return {};
  },

  async "apps.listen"({ off, passphrase, ...settings }, context) {
    checkFileAccess(context);
    if (off) return { url: await context.agent.listeners.setWeb(undefined) };

    // A stranger's connection may not raise a prompt, so the key is unlocked now.
    const identity = settings.identity
      ? choose(context, settings.identity, { usage: "sign", legacy: false })
      : undefined;
    if (identity)
      await unlock(context, {
        ...identity,
        fingerprint: identity.key.fingerprint,
        purpose: "unlock",
        passphrase,
      });

    return {
      url: await context.agent.listeners.setWeb({ ...settings, identity: identity?.view.name.fingerprint }),
    };
  },

  "apps.openKeyManager"(_, context) {
    checkFileAccess(context);
    return context.agent.listeners.openKeyManager();
  },

  async "apps.closeKeyManager"(_, { agent }) {
    await agent.listeners.closeKeyManager();
    return {};
  },

  "apps.log"({ follow, ...query }, context) {
    const { agent, call } = context;
    const entries = agent.audit.latest(query);
    if (!follow) return { entries };

    const subscription = agent.audit.subscribe(
      (event) => (query.app ?? event.app) === event.app && call.emit(event),
    );
    context.defer(() => subscription.unsubscribe());
    for (const entry of entries) call.emit({ type: "audit", ...entry });
    return call.untilCancelled();
  },

  "keys.prove": async (params, context) => ({ proof: await prove(context, params) }),

  "keys.checkProof": (params, context) => checkProof(context, params),
};
