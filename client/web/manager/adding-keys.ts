import { html, nothing } from "lit";
import type { ImportReport } from "../../../proto/keys.js";
import type { KeyAlgorithm } from "../../../proto/methods/keys.js";
import type { Params, Result } from "../../../proto/methods.js";
import { printable } from "../../../proto/text.js";
import { textOf } from "../dialogs/dialog.js";
import { searchKeyserver } from "../dialogs/keyserver-search.js";
import { askNewPassphrase } from "../dialogs/new-passphrase.js";
import { notice, sentence } from "../dialogs/parts.js";
import type { Desk } from "./desk.js";
import { askForm, checkbox, expiryOf, list } from "./form.js";
import { tally } from "./format.js";

// The ways in which a key gets into the keyring. Each is for `Desk.act`.

const MOST_REMARKS = 5;

function askIdentity(): Promise<{ params: Params<"keys.generate">; isProtected: boolean } | undefined> {
  return askForm({
    icon: "key",
    title: "Make a new key",
    message: "People will know it by this name and address.",
    accept: "Continue",
    body: html`
      <label class="field">Name
        <input name="name" required autofocus
          pattern="[^<>]*[^<>\\s][^<>]*" title="A name, with no angle brackets" />
      </label>
      <label class="field">Email address (optional)
        <input name="email" inputmode="email" spellcheck="false"
          pattern="\\s*[^\\s<>@]+@[^\\s<>@]+\\s*" title="An address, such as ada@example.org" />
      </label>
      ${checkbox("Protect it with a passphrase", "protect", { checked: true })}
      <details>
        <summary>More options</summary>
        <div class="stack">
          ${list("Algorithm", "algorithm", [
            ["ed25519", "Ed25519 (recommended)"],
            ["rsa3072", "RSA 3072"],
            ["rsa4096", "RSA 4096"],
            ["nistp384", "NIST P-384"],
            ["ed448", "Ed448 (GnuPG cannot read it)"],
          ])}
          ${list("Expires", "days", [
            ["", "Never"],
            ["365", "In a year"],
            ["730", "In two years"],
            ["1826", "In five years"],
          ])}
        </div>
      </details>
    `,
    submit(form) {
      const [name, email] = [textOf(form, "name").trim(), textOf(form, "email").trim()];
      const params = {
        userId: email ? `${name} <${email}>` : name,
        algorithm: textOf(form, "algorithm") as KeyAlgorithm,
        expires: expiryOf(form),
      };
      return { params, isProtected: form.has("protect") };
    },
  });
}

export async function generateKey(desk: Desk): Promise<void> {
  const { params, isProtected } = (await askIdentity()) ?? {};
  if (!params) return;

  function announce({ fingerprint, revocationFile }: Result<"keys.generate">): void {
    const advice = html`Keep a copy of <code>${revocationFile}</code> elsewhere.
      With it you can revoke the key if you lose it.`;

    location.hash = `#/keys/${fingerprint}`;
    desk.say(notice("good", html`<strong>Your key is ready.</strong> ${advice}`));
  }

  if (isProtected) {
    await askNewPassphrase({
      accept: "Make the key",
      known: [params.userId],
      onAccept: async ({ passphrase }, call) =>
        announce(await desk.agent.keys.generate({ ...params, passphrase }, call)),
    });
  } else {
    desk.say(notice("plain", "Making the key…"));
    announce(await desk.agent.keys.generate(params));
  }
}

function report(desk: Desk, { keys, skipped }: ImportReport): string | undefined {
  const counts = (["new", "updated", "unchanged"] as const).flatMap((status) => {
    const count = keys.filter((key) => key.status === status).length;
    return count > 0 ? [`${count.toLocaleString()} ${status}`] : [];
  });
  const summary =
    keys.length > 0
      ? `Imported ${tally(keys.length, "key")}: ${counts.join(", ")}.`
      : "Nothing was imported.";
  const remarks = [...skipped.map(({ reason }) => reason), ...keys.flatMap(({ notes }) => notes)];

  if (keys[0] && keys.length === 1) location.hash = `#/keys/${keys[0].fingerprint}`;
  if (remarks.length === 0) return summary;

  const lines = remarks.slice(0, MOST_REMARKS).map((remark) => html`<div>${sentence(remark)}</div>`);
  const more =
    remarks.length > MOST_REMARKS ? html`<div>And ${remarks.length - MOST_REMARKS} more.</div>` : nothing;
  desk.say(notice(keys.length > 0 ? "warn" : "bad", html`<strong>${summary}</strong>${lines}${more}`));
  return undefined;
}

/** One file that will not do does not keep the others out. */
export async function importFrom(desk: Desk, files: File[]): Promise<string | undefined> {
  const all: ImportReport = { keys: [], skipped: [] };

  for (const input of files) {
    desk.say(notice("plain", `Importing ${printable(input.name)}…`));
    try {
      const { keys, skipped } = await desk.agent.keys.import({}, { input });
      all.keys = all.keys.concat(keys);
      all.skipped = all.skipped.concat(skipped);
    } catch (error) {
      const reason = `${input.name}: ${(error as Error).message.replaceAll("\n", "; ")}`;
      all.skipped.push({ fingerprint: null, reason });
    }
  }
  return report(desk, all);
}

export async function importKeys(desk: Desk): Promise<string | undefined> {
  const answer = await askForm({
    icon: "down",
    title: "Import keys",
    message: "Choose key files, or paste a key.",
    accept: "Import",
    body: html`
      <label class="field">Files<input type="file" name="files" multiple /></label>
      <label class="field">Or its text
        <textarea name="text" rows="6" spellcheck="false"
          placeholder="-----BEGIN PGP PUBLIC KEY BLOCK-----"></textarea>
      </label>
    `,
    submit(form) {
      const text = textOf(form, "text");
      const files = (form.getAll("files") as File[]).filter(({ name }) => name);

      if (text.trim()) files.push(new File([text], "The pasted text"));
      if (files.length === 0) throw new Error("Choose a file, or paste a key.");
      return { files };
    },
  });
  return answer && importFrom(desk, answer.files);
}

export async function fetchKeys(desk: Desk, query = ""): Promise<string | undefined> {
  const imported = await searchKeyserver(desk.agent, { query });
  return imported && report(desk, imported);
}
