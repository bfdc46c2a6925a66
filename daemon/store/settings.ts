import * as z from "zod";
import { invalid } from "../../proto/errors.js";
import { SETTINGS, type SettingName, type SettingValue } from "../../proto/settings.js";
import { printable, suggestion } from "../../proto/text.js";
import type { Database } from "./database.js";

const LONGEST_QUOTE = 80;

export const SETTING_NAMES = Object.keys(SETTINGS) as SettingName[];

export function settingName(name: string): SettingName {
  const known = SETTING_NAMES.find((candidate) => candidate === name);
  if (known) return known;

  const inFamily = SETTING_NAMES.filter((candidate) =>
    candidate.toLowerCase().endsWith(`.${name.toLowerCase()}`),
  );
  const hint =
    inFamily.length > 0 ? `; did you mean ${inFamily.join(" or ")}?` : suggestion(SETTING_NAMES, name);

  throw invalid(
    `there is no setting "${printable(name.slice(0, LONGEST_QUOTE))}"${hint}`,
    "list them with: keyward config list",
  );
}

/** The values that a setting takes, in words. */
export function settingType(name: SettingName): string {
  const { type, enum: choices, minimum, maximum } = z.toJSONSchema(SETTINGS[name].type);

  if (choices) return `one of ${choices.join(", ")}`;
  if (type === "integer") return `a whole number from ${minimum} to ${maximum}`;
  return type === "boolean" ? "true or false" : "text";
}

function fromText(text: string, usual: unknown): unknown {
  if (typeof usual === "number" && /^\s*-?\d+\s*$/.test(text)) return Number(text);
  if (typeof usual !== "boolean") return text;

  const [, yes, no] = /^\s*(?:(true|yes|on|1)|(false|no|off|0))\s*$/i.exec(text) ?? [];
  return yes || no ? Boolean(yes) : text;
}

/** The stored preferences. Read one at the moment it is needed, and a change applies at once. */
export class Settings {
  readonly #database: Database;
  readonly #values: Map<string, unknown>;

  constructor(database: Database) {
    const rows = database.all<{ name: string; value: string }>("SELECT name, value FROM settings");

    this.#database = database;
    this.#values = new Map(rows.map(({ name, value }) => [name, database.fromJson(value)]));
  }

  get<Name extends SettingName>(name: Name): SettingValue<Name> {
    return (this.#values.get(name) ?? SETTINGS[name].default) as SettingValue<Name>;
  }

  /** Takes a number or a switch as text too, as a command line gives it. */
  set(name: SettingName, given: unknown): void {
    const { type, default: usual } = SETTINGS[name];
    const checked = type.safeParse(typeof given === "string" ? fromText(given, usual) : given);

    if (!checked.success) {
      const [issue] = checked.error.issues;
      const problem = issue?.code === "custom" ? issue.message : `it must be ${settingType(name)}`;

      throw invalid(`${name} cannot take that value: ${problem}`, `its default is ${JSON.stringify(usual)}`);
    }
    this.#database.run("INSERT OR REPLACE INTO settings VALUES (?, ?)", name, JSON.stringify(checked.data));
    this.#values.set(name, checked.data);
  }

  reset(name: SettingName): void {
    this.#database.run("DELETE FROM settings WHERE name = ?", name);
    this.#values.delete(name);
  }
}
