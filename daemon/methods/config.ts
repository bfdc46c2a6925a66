import type { configMethods } from "../../proto/methods/config.js";
import type { Result } from "../../proto/methods.js";
import { SETTINGS, type SettingName } from "../../proto/settings.js";
import type { Context } from "../operations/context.js";
import { checkFileAccess } from "../operations/transfer.js";
import { SETTING_NAMES, settingName, settingType } from "../store/settings.js";
import type { Handlers } from "./handler.js";

function describe({ agent }: Context, name: SettingName): Result<"config.get"> {
  return {
    name,
    value: agent.store.settings.get(name),
    type: settingType(name),
    default: SETTINGS[name].default,
    help: SETTINGS[name].help,
  };
}

export const configHandlers: Handlers<keyof typeof configMethods> = {
  "config.list": (_, context) => ({ settings: SETTING_NAMES.map((name) => describe(context, name)) }),

  "config.get": ({ name }, context) => describe(context, settingName(name)),

  "config.set"({ name, value }, context) {
    const { store, vault } = context.agent;
    const known = settingName(name);
    // This one names a program to run.
    if (known === "pinentry") checkFileAccess(context);

    // Before, so that a longer limit cannot revive what the old one had ended; after, so that a shorter one bites.
    vault.review();
    if (value === undefined) store.settings.reset(known);
    else store.settings.set(known, value);
    context.agent.reviewSettings();

    return describe(context, known);
  },
};
