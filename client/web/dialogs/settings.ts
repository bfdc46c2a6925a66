import { html, nothing } from "lit";
import type { Key } from "../../../proto/keys.js";
import type { Result } from "../../../proto/methods.js";
import type { SettingName } from "../../../proto/settings.js";
import type { Agent } from "../../agent.js";
import type { DialogOptions, Outcome } from "./contract.js";
import { Dialog, type Frame, textOf } from "./dialog.js";
import { ownKeys } from "./own-keys.js";
import { lineFor, sentence } from "./parts.js";
import { WORDING, type Wording } from "./wording.js";

type Setting = Result<"config.get">;

export interface Changes {
  /** The settings that were changed, with their new values. */
  changed: Record<string, Setting["value"]>;
}

export interface SettingsOptions extends DialogOptions<Changes> {
  /** Show only these. */
  settings?: SettingName[];
}

const SECTIONS = ["sectionGeneral", "sectionTrust", "sectionKeyserver"] as const;
const VALIDITIES = ["unknown", "marginal", "full", "ultimate"];
const CHOICES: Record<string, string[]> = {
  additionalRecipients: ["ignore", "warn", "enforce"],
  "trust.warnBelow": VALIDITIES,
  "trust.failBelow": VALIDITIES,
  "keyserver.signatures": ["known", "all", "none"],
};

function sectionOf({ name }: Setting): (typeof SECTIONS)[number] {
  if (name.startsWith("trust.")) return "sectionTrust";
  return name.startsWith("keyserver.") ? "sectionKeyserver" : "sectionGeneral";
}

class SettingsDialog extends Dialog<Changes, SettingsOptions & { agent: Agent }> {
  #settings: Setting[] = [];
  #keys: Key[] = [];

  /** A setting with no wording is not for a page to change: `pinentry` names a program to run. */
  protected override async prepare(): Promise<void> {
    const { agent, settings: wanted } = this.options;
    const { settings } = await agent.config.list();

    this.#settings = settings.filter(
      ({ name }) => name in WORDING && (wanted?.includes(name as SettingName) ?? true),
    );
    this.#keys = await ownKeys(agent, "sign");
  }

  protected frame(): Frame {
    return {
      icon: "sliders",
      title: this.say("settingsTitle"),
      accept: this.say("settingsAccept"),
      isWide: true,
    };
  }

  protected body(): unknown {
    return SECTIONS.map((section) => {
      const settings = this.#settings.filter((setting) => sectionOf(setting) === section);
      if (settings.length === 0) return nothing;

      return html`<fieldset class="settings">
        <legend>${this.say(section)}</legend>
        ${settings.map((setting) => this.#renderSetting(setting))}
      </fieldset>`;
    });
  }

  /** If the agent refuses one, those before it are put back. */
  protected async answer(form: FormData): Promise<Changes> {
    const { config } = this.options.agent;
    const changed: Changes["changed"] = {};

    for (const { name, value: before } of this.#settings) {
      const value = typeof before === "boolean" ? String(form.has(name)) : textOf(form, name);
      if (value === String(before)) continue;

      try {
        changed[name] = (await config.set({ name, value })).value;
      } catch (error) {
        for (const { name, value } of this.#settings) if (name in changed) await config.set({ name, value });
        this.find(`[name="${name}"]`)?.focus();
        throw error;
      }
    }
    return { changed };
  }

  #renderSetting(setting: Setting): unknown {
    const { name, help } = setting;

    return html`<div class="setting">
      <div>
        <label for=${name}>${this.say(name as keyof Wording)}</label>
        <p class="hint" id="${name}.help">${sentence(help.replaceAll("`", ""))}</p>
      </div>
      ${this.#renderControl(setting)}
    </div>`;
  }

  #renderControl({ name, value }: Setting): unknown {
    const help = `${name}.help`;
    const choices = this.#choicesFor(name);

    if (choices) {
      if (!choices.has(String(value))) choices.set(String(value), String(value));

      const options = [...choices].map(
        ([choice, label]) => html`<option value=${choice} ?selected=${choice === value}>${label}</option>`,
      );
      return html`<select id=${name} name=${name} aria-describedby=${help}>${options}</select>`;
    }
    if (typeof value === "boolean")
      return html`<input id=${name} name=${name} aria-describedby=${help} type="checkbox" ?checked=${value} />`;

    const isNumber = typeof value === "number";
    return html`<input
      id=${name}
      name=${name}
      aria-describedby=${help}
      type=${isNumber ? "number" : "text"}
      ?required=${isNumber}
      spellcheck="false"
      value=${value}
    />`;
  }

  #choicesFor(name: string): Map<string, string> | undefined {
    const words = CHOICES[name];
    if (name !== "defaultKey") return words && new Map(words.map((word) => [word, word]));

    const keys = this.#keys.map((key): [string, string] => [key.fingerprint, lineFor(key)]);
    return new Map([["", "–"], ...keys]);
  }
}
customElements.define("keyward-settings", SettingsDialog);

/** Lets the owner change the agent's settings. */
export function editSettings(agent: Agent, options: SettingsOptions = {}): Outcome<Changes> {
  return new SettingsDialog({ ...options, agent }).open();
}
