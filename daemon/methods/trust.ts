import type { trustMethods } from "../../proto/methods/trust.js";
import { findOne } from "../operations/finding.js";
import { viewAt } from "../pgp/certificates/view.js";
import { Explanation } from "../trust/explain.js";
import type { Handlers } from "./handler.js";

export const trustHandlers: Handlers<keyof typeof trustMethods> = {
  async "trust.set"({ key, level }, context) {
    const { name } = findOne(context, key).view;

    await context.keyring.change((changes) => changes.setOwnerTrust(name.fingerprint, level));
    return name;
  },

  "trust.why"({ key, at }, context) {
    const { keyring } = context;
    const { entry } = findOne(context, key);
    const moment = context.moment(at);
    const { name, userIds } = viewAt(entry.certificate, moment);
    const explanation = new Explanation(keyring, keyring.validities.network(moment), entry);

    return {
      key: name,
      userIds: userIds.map(({ text }) => {
        const { validity, amount } = keyring.validities.ofUserId(entry, moment, text);
        return { text, validity, amount, paths: explanation.paths(text), missing: explanation.missing(text) };
      }),
    };
  },
};
