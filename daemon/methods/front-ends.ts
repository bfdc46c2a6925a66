import { KeywardError } from "../../proto/errors.js";
import type { frontEndMethods } from "../../proto/methods/front-ends.js";
import { keyLabel } from "../../proto/text.js";
import { keyFor } from "../operations/choosing.js";
import { findOne } from "../operations/finding.js";
import { GnupgHomes } from "../operations/gnupg-homes.js";
import { partsFor } from "../operations/raw-keys.js";
import { checkFileAccess } from "../operations/transfer.js";
import { sshLineOf } from "../pgp/crypto/ssh-keys.js";
import { algorithmName } from "../pgp/packets/public-key.js";
import type { Handlers } from "./handler.js";

export const frontEndHandlers: Handlers<keyof typeof frontEndMethods> = {
  "keys.exportSsh"({ key }, context) {
    const found = findOne(context, key);
    const { name } = found.view;
    const addOne = `its owner can add one with: keyward subkey add ${name.keyId} --usage authenticate`;
    if (partsFor(context, found, key, "authenticate").length === 0)
      throw new KeywardError("KEY_UNUSABLE", `key ${keyLabel(name)} has no authentication subkey`, addOne);

    const chosen = keyFor(
      found,
      { usage: "authenticate", legacy: true, needsSecret: false },
      context.spec(key),
    );
    if (chosen instanceof KeywardError) throw chosen;

    const line = sshLineOf(chosen.key);
    if (line) return { fingerprint: name.fingerprint, subkey: chosen.key.fingerprint, line };
    throw new KeywardError("UNSUPPORTED", `OpenSSH has no ${algorithmName(chosen.key)} keys`, addOne);
  },

  async "agent.attachGnupg"({ home, socket, program }, context) {
    checkFileAccess(context);
    await GnupgHomes.of(context.agent).attach(home, { socket, program });
    return {};
  },

  async "agent.detachGnupg"({ home }, context) {
    checkFileAccess(context);
    await GnupgHomes.of(context.agent).detach(home);
    return {};
  },

  "agent.listGnupg": async (_, { agent }) => ({ homes: await GnupgHomes.of(agent).list() }),
};
