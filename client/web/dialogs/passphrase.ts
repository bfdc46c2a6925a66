import { html, nothing } from "lit";
import type { KeyName } from "../../../proto/keys.js";
import type { Recipient } from "../../../proto/outcomes.js";
import type { DialogOptions, Outcome } from "./contract.js";
import { Dialog, type Frame, textOf } from "./dialog.js";
import { notice, person } from "./parts.js";
import { SecretField } from "./secret-field.js";

export interface PassphraseOptions extends DialogOptions<{ passphrase: string }> {
  /** Whose passphrase is wanted. With none, it is a message's password. */
  key?: KeyName | null;
  /** Who the message that is being decrypted is for. */
  recipients?: Recipient[];
  /** From 2 on, the dialog says that the last was wrong. */
  attempt?: number;
}

class PassphraseDialog extends Dialog<{ passphrase: string }, PassphraseOptions> {
  protected override readonly takesSecret = true;
  readonly #field = new SecretField(this, this.say);

  protected frame(): Frame {
    const { key, recipients } = this.options;
    const usual = key ? "unlock" : "password";
    const kind = recipients ? "decrypt" : usual;

    return { icon: "lock", title: this.say(`${kind}Title`), accept: this.say(`${kind}Accept`) };
  }

  protected body(): unknown {
    const { say } = this;
    const { key, recipients = [], attempt = 1 } = this.options;
    const isListed = recipients.some(({ fingerprint }) => fingerprint === key?.fingerprint);

    return html`
      ${recipients.length > 0 ? this.#renderRecipients(recipients) : nothing}
      ${key && !isListed ? html`<div class="card">${person(key, { say })}</div>` : nothing}
      ${attempt > 1 ? html`<div role="alert">${notice("bad", say("wrong", { attempt }))}</div>` : nothing}
      ${this.#field.render(say(key ? "passphrase" : "password"))}
    `;
  }

  protected answer(form: FormData): { passphrase: string } {
    return { passphrase: textOf(form, "secret") };
  }

  #renderRecipients(recipients: Recipient[]): unknown {
    const { say } = this;
    const { key } = this.options;
    const items = recipients.map(({ fingerprint, keyId, userId }) => {
      if (fingerprint === key?.fingerprint) return html`<li class="card">${person(key, { say })}</li>`;

      const name = { keyId, userId: userId ?? say(keyId ? "unknownKey" : "hiddenRecipient") };
      return html`<li>${person(name, { say, isBrief: true })}</li>`;
    });

    return html`<div class="field">
      <span id="for">${say("messageIsFor")}</span>
      <ul class="audience" aria-labelledby="for">${items}</ul>
    </div>`;
  }
}
customElements.define("keyward-passphrase", PassphraseDialog);

/** Asks for a key's passphrase, or for a message's password. */
export function askPassphrase(options: PassphraseOptions = {}): Outcome<{ passphrase: string }> {
  return new PassphraseDialog(options).open();
}
