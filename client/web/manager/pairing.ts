import { html, nothing } from "lit";
import type { Operation, PairingRequest } from "../../../proto/apps.js";
import { printable } from "../../../proto/text.js";
import type { Agent } from "../../agent.js";
import { textOf } from "../dialogs/dialog.js";
import { ownKeys } from "../dialogs/own-keys.js";
import { nameOf, person } from "../dialogs/parts.js";
import { askForm, checkbox, expiryOf, list } from "./form.js";

const ABILITIES: Record<Operation, { label: string; usesKey: boolean }> = {
  encrypt: { label: "encrypt", usesKey: false },
  decrypt: { label: "decrypt", usesKey: true },
  sign: { label: "sign", usesKey: true },
  verify: { label: "check signatures", usesKey: false },
  authenticate: { label: "log in", usesKey: true },
  unlock: { label: "unlock and lock", usesKey: true },
  import: { label: "import public keys", usesKey: false },
  keyserver: { label: "search keyservers", usesKey: false },
  secrets: { label: "keep passphrases of its own", usesKey: false },
  primitives: { label: "use hashes and ciphers", usesKey: false },
  raw: { label: "do anything that the key can", usesKey: true },
};

export function describeAbilities(allow: Operation[]): string {
  return new Intl.ListFormat("en-GB").format([
    "read public keys",
    ...allow.map((one) => ABILITIES[one].label),
  ]);
}

/** Gives the words for success, or nothing if the user cancels. */
export async function approve(agent: Agent, request: PairingRequest): Promise<string | undefined> {
  const { id, name, origin, address, allow } = request;
  const keys = allow.some((operation) => ABILITIES[operation].usesKey) ? await ownKeys(agent) : [];
  const abilities = allow.map((value) => checkbox(ABILITIES[value].label, "allow", { value, checked: true }));
  const usable = keys.map((key, index) =>
    checkbox(person(nameOf(key)), "key", {
      value: key.fingerprint,
      checked: index === 0,
    }),
  );

  const app = await askForm({
    icon: "apps",
    title: `Pair with “${printable(name)}”`,
    message: `It asks from ${printable(origin ?? address)}. Type the code that the app shows you.`,
    accept: "Approve",
    body: html`
      <label class="field">Code<input class="code" name="code" required autofocus spellcheck="false" /></label>
      ${allow.length > 0 ? html`<fieldset><legend>Let it</legend>${abilities}</fieldset>` : nothing}
      ${keys.length > 0 ? html`<fieldset><legend>With</legend><div class="stack">${usable}</div></fieldset>` : nothing}
      ${list("For", "days", [
        ["", "As long as I do not revoke it"],
        ["1", "A day"],
        ["30", "30 days"],
      ])}
      ${keys.length > 0 ? checkbox("Ask me each time it uses a key", "confirm") : nothing}
    `,
    submit(form, signal) {
      const terms = {
        id,
        code: textOf(form, "code"),
        allow: form.getAll("allow") as Operation[],
        keys: form.getAll("key") as string[],
        confirm: form.has("confirm"),
        expires: expiryOf(form),
        force: true,
      };
      return agent.apps.approve(terms, { signal });
    },
  });
  return app && `“${printable(app.name)}” is paired.`;
}
