import type { trustMethods } from "../../proto/methods/trust.js";
import { findOne } from "../operations/finding.js";
import type { Handlers } from "./handler.js";

export const trustHandlers: Handlers<keyof typeof trustMethods> = {
  async "trust.set"({ key, level }, context) {
    const { name } = findOne(context, key).view;

    await context.agent.keyring.change(async (changes) => changes.setOwnerTrust(name.fingerprint, level));
    return name;
  },
};
