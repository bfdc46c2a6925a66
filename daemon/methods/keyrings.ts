import { invalid } from "../../proto/errors.js";
import type { keyringsMethods } from "../../proto/methods/keyrings.js";
import type { Result } from "../../proto/methods.js";
import { counted } from "../../proto/text.js";
import type { Keyring } from "../actors/keyring.js";
import { DEFAULT_KEYRING } from "../actors/keyrings.js";
import { confirm } from "../operations/editing.js";
import { importKeys } from "../operations/importing.js";
import { openSource } from "../operations/transfer.js";
import type { Handlers } from "./handler.js";

function describe({ name, kind, store }: Keyring): Result<"keyrings.create"> {
  return { name, kind, keys: store.certificates.count({}, 0) };
}

export const keyringsHandlers: Handlers<keyof typeof keyringsMethods> = {
  "keyrings.list": (_, { agent, call }) => ({ keyrings: agent.keyrings.list(call.session).map(describe) }),

  "keyrings.create": ({ name, memory }, { agent, call }) =>
    describe(agent.keyrings.create(name, memory ? "memory" : "stored", call.session)),

  async "keyrings.open"({ name, inputFile }, context) {
    const { agent, call } = context;
    const source = await openSource(context, { inputFile });
    const keyring = agent.keyrings.create(name, "file", call.session);

    try {
      context.keyringName = name;
      await importKeys(context, source);
    } catch (error) {
      await agent.keyrings.delete(keyring, call.session);
      throw error;
    }
    keyring.isReadOnly = true;
    return describe(keyring);
  },

  "keyrings.use"({ name }, { agent, call }) {
    const keyring = agent.keyrings.get(name, call.session);

    call.session.keyring = name;
    return describe(keyring);
  },

  async "keyrings.check"(_, { agent: { keyrings }, call }) {
    const [failure] = keyrings.damaged.values();
    if (failure) throw failure;

    for (const keyring of keyrings.list()) await keyring.check(call.signal);
    return {};
  },

  async "keyrings.delete"({ name, force }, context) {
    const { agent, call } = context;
    const keyring = agent.keyrings.get(name, call.session);
    const secrets = keyring.store.secretKeys.fingerprints();

    if (name === DEFAULT_KEYRING)
      throw invalid("the default keyring cannot be deleted", "delete its keys instead");
    if (keyring.kind === "stored" && secrets.length > 0 && !force) {
      await confirm(
        context,
        `Delete the keyring "${name}" with its ${counted(secrets.length, "secret key")}?`,
      );
    }

    await agent.keyrings.delete(agent.keyrings.get(name, call.session), call.session);
    for (const fingerprint of secrets) agent.vault.lock(fingerprint);
    return {};
  },
};
