import { html } from "lit";
import type { Key, OwnerTrust } from "../../../proto/keys.js";
import { grouped, keyLabel, printable } from "../../../proto/text.js";
import type { Agent } from "../../agent.js";
import { askConfirmation } from "../dialogs/confirmation.js";
import { textOf } from "../dialogs/dialog.js";
import { sendToKeyserver } from "../dialogs/keyserver-send.js";
import { ownKeys } from "../dialogs/own-keys.js";
import { lineFor, nameOf } from "../dialogs/parts.js";
import { save } from "./files.js";
import { askForm, checkbox, list } from "./form.js";

/** Something done to one key. It gives the words for success, or nothing if the user cancels. */
export type KeyAction = (agent: Agent, key: Key) => Promise<string | undefined>;

export const TRUST_LEVELS: Record<OwnerTrust, [label: string, meaning: string]> = {
  unknown: ["Not decided", "Their certifications count for nothing."],
  never: ["Never", "You know them to be careless."],
  marginal: ["Partly", "It takes several such people to verify a key."],
  full: ["Fully", "Their word is enough to verify a key."],
  ultimate: ["It is my own", "Every path of trust starts from such a key."],
};

export const certify: KeyAction = async (agent, key) => {
  const signers = (await ownKeys(agent, "certify")).filter(
    ({ fingerprint }) => fingerprint !== key.fingerprint,
  );
  if (signers.length === 0)
    throw new Error("You have no key that can certify this one.\nMake one with New key.");

  const userIds = key.userIds.filter(({ revoked }) => !revoked).map(({ text }) => text);
  const names = userIds.map((text, index) =>
    checkbox(html`<bdi>${printable(text)}</bdi>`, "userId", {
      checked: userIds.length === 1,
      value: String(index),
    }),
  );

  const done = await askForm({
    icon: "shield",
    title: "Certify this key",
    message:
      "Compare this fingerprint with its owner, in person or on a call. Go on only if all of it matches.",
    accept: "Certify",
    body: html`
      <code class="card fingerprint">${grouped(key.fingerprint)}</code>
      <fieldset><legend>It belongs to</legend>${names}</fieldset>
      ${list(
        "Certify as",
        "signer",
        signers.map((signer) => [signer.fingerprint, lineFor(signer)]),
      )}
      ${checkbox("Keep this to myself, and out of exports", "local")}
    `,
    submit(form, signal) {
      const chosen = userIds.filter((_, index) => form.getAll("userId").includes(String(index)));
      if (chosen.length === 0) throw new Error("Tick each name that you have checked.");

      const params = {
        key: key.fingerprint,
        signer: textOf(form, "signer"),
        userIds: chosen,
        local: form.has("local"),
      };
      return agent.keys.certify(params, { signal });
    },
  });
  return done && "The key is certified.";
};

export const setTrust: KeyAction = async (agent, key) => {
  const choices = Object.entries(TRUST_LEVELS).map(
    ([level, [label, meaning]]) => html`<label class="choice">
      <input type="radio" name="level" value=${level}
        ?checked=${level === key.ownerTrust} ?autofocus=${level === key.ownerTrust} />
      <span>${label}<br /><span class="hint">${meaning}</span></span>
    </label>`,
  );

  const done = await askForm({
    icon: "people",
    title: "Set trust",
    message: "How far do you trust this key's owner to vouch for other people's keys?",
    accept: "Save",
    body: html`<div class="choices whole" role="radiogroup" aria-label="Trust">${choices}</div>`,
    submit: (form) => agent.trust.set({ key: key.fingerprint, level: textOf(form, "level") as OwnerTrust }),
  });
  return done && "The trust is saved.";
};

export const exportPublic: KeyAction = async (agent, { fingerprint, keyId }) => {
  save((await agent.keys.export({ keys: [fingerprint], armor: true })).data, `${keyId}.asc`);
  return "The public key is in your downloads. Give it to anybody.";
};

export const exportSecret: KeyAction = async (agent, key) => {
  const message = key.protected
    ? "The file stays under the key's passphrase. Keep it offline, and give it to nobody."
    : "This key has no passphrase: whoever gets the file can read your messages and sign as you.";
  if (!(await askConfirmation({ title: "Back up the secret key?", message, accept: "Back up" })))
    return undefined;

  const { data } = await agent.keys.export({ keys: [key.fingerprint], secret: true, armor: true });
  save(data, `${key.keyId}-SECRET.asc`);
  return "The secret key is in your downloads. Move it somewhere safe.";
};

export const publish: KeyAction = async (agent, { fingerprint }) => {
  const sent = await sendToKeyserver(agent, { key: fingerprint });
  if (!sent) return undefined;
  if (sent.pending) return `The key waits for approval on ${sent.server}.`;

  const isMailed = sent.addresses.some(({ status }) => status === "pending");
  return `The key is on ${sent.server}.${isMailed ? " Follow the link in its mail to publish your address." : ""}`;
};

export const unlock: KeyAction = async (agent, { fingerprint }) => {
  await agent.unlock({ key: fingerprint });
  return undefined;
};

export const remove: KeyAction = async (agent, key) => {
  const message = `Delete ${keyLabel(nameOf(key))}? You can import it again.`;
  // Of a secret key the agent asks by itself.
  if (!key.secret && !(await askConfirmation({ message, accept: "Delete" }))) return undefined;

  await agent.keys.delete({ keys: [key.fingerprint] });
  location.hash = "#/keys";
  return "The key is deleted.";
};
