import { causeOf, hasCode, KeywardError } from "../../proto/errors.js";
import { checkLimit, LIMITS } from "../../proto/limits.js";
import type { secretsMethods } from "../../proto/methods/secrets.js";
import type { CheckedParams } from "../../proto/methods.js";
import { printable } from "../../proto/text.js";
import type { SecretName, Vault } from "../actors/vault.js";
import type { Context } from "../operations/context.js";
import { type Lock, obtain, openAfresh } from "../operations/secrets.js";
import { vaultScope } from "../session/principal.js";
import type { Handlers } from "./handler.js";

/** With no name, what all of the app's ids start with. The quotes keep one id from being the start of another. */
function idOf({ principal, call }: Context, name?: string): string {
  const app = JSON.stringify(call.session.appName ?? "");
  return `${vaultScope(principal)}secret/${app}/${name === undefined ? "" : JSON.stringify(name)}`;
}

/** The ids that have been given room in a vault. Some will have expired since. */
const admitted = new WeakMap<Vault, Set<string>>();

function admit(context: Context, name: string): SecretName {
  const { vault } = context.agent;
  const id = idOf(context, name);
  const ids = admitted.get(vault) ?? new Set();

  if (!ids.has(id) && ids.size >= LIMITS.secrets.value) {
    for (const other of ids) if (vault.peek(other) === undefined) ids.delete(other);

    const prefix = idOf(context);
    const own = [...ids].filter((other) => other.startsWith(prefix));
    checkLimit("secrets", own.length + 1, "forget some with secrets.clear");
  }
  admitted.set(vault, ids.add(id));
  return { id, label: "password" };
}

/** The prompt always names the app, so that it cannot pass for the agent's own prompt for a key. */
function lockOf(context: Context, { name, message, repeat }: CheckedParams<"secrets.get">): Lock<Uint8Array> {
  const { appName } = context.call.session;
  const asker = appName ? `"${appName}"` : "A program";
  const wanted = name === undefined ? "a secret" : `the secret "${name}"`;

  return {
    key: null,
    purpose: repeat ? "new" : "secret",
    message: printable(message ? `${asker} asks: ${message}` : `${asker} asks for ${wanted}.`),
    given: undefined,
    open: async (typed) => Uint8Array.from(typed),
  };
}

export const secretsHandlers: Handlers<keyof typeof secretsMethods> = {
  async "secrets.get"(params, context) {
    const { name, ask } = params;
    const cached = name === undefined ? undefined : context.agent.vault.take<Uint8Array>(idOf(context, name));
    if (cached || ask === false) return { secret: cached ?? null };

    try {
      const lock = lockOf(context, params);
      return {
        secret: await (name ? obtain(context, admit(context, name), lock) : openAfresh(context, lock)),
      };
    } catch (error) {
      if (!hasCode(error, "PASSPHRASE_REQUIRED")) throw error;
      throw new KeywardError(
        error.code,
        causeOf(error),
        "give it first with: keyward secret put NAME (secrets.put)",
      );
    }
  },

  "secrets.put"({ name, secret }, context) {
    // A copy, since what came off the wire keeps its whole frame alive.
    context.agent.vault.put(admit(context, name), Uint8Array.from(secret));
    return {};
  },

  "secrets.clear"({ name }, context) {
    context.agent.vault.lock(idOf(context, name));
    return {};
  },
};
