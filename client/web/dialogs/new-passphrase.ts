import { html, nothing } from "lit";
import type { Strength } from "../../strength.js";
import type { DialogOptions, Outcome } from "./contract.js";
import { Dialog, type Frame, textOf } from "./dialog.js";
import { SecretField } from "./secret-field.js";

export interface NewPassphraseOptions extends DialogOptions<{ passphrase: string }> {
  /** What it will protect; a key by default. */
  protects?: "key" | "message";
  /** Text that a guesser would try first, such as the user's name. */
  known?: string[];
}

const TONES = ["bad", "bad", "warn", "good", "good"];

class NewPassphraseDialog extends Dialog<{ passphrase: string }, NewPassphraseOptions> {
  protected override readonly takesSecret = true;
  readonly #field = new SecretField(this, this.say);
  /** The meter is only advice, so the dialog works without it. */
  readonly #estimator = import("../../strength.js").catch(() => undefined);
  #strength: Strength | undefined;

  protected frame(): Frame {
    const kind = this.options.protects === "message" ? "newPassword" : "newPassphrase";

    return {
      icon: "lock",
      title: this.say(`${kind}Title`),
      message: this.say(`${kind}Message`),
      accept: this.say("newAccept"),
    };
  }

  protected body(): unknown {
    const label = this.say(this.options.protects === "message" ? "password" : "passphrase");

    return html`
      <div @input=${this.#estimate}>${this.#field.render(label)}${this.#renderMeter()}</div>
      ${this.#field.renderAgain()}
    `;
  }

  protected answer(form: FormData): { passphrase: string } {
    const passphrase = textOf(form, "secret");
    if (passphrase === textOf(form, "again")) return { passphrase };

    this.find("#again")?.focus();
    throw new Error(this.say("differ"));
  }

  async #estimate(): Promise<void> {
    const estimator = await this.#estimator;
    const typed = this.find("#secret")?.value;

    this.#strength = typed ? estimator?.strengthOf(typed, this.options.known) : undefined;
    this.requestUpdate();
  }

  #renderMeter(): unknown {
    const { score, advice } = this.#strength ?? {};
    const verdict = score === undefined ? undefined : this.say(`strength${score}`);

    return html`<div class="strength ${TONES[score ?? -1] ?? ""}">
      <div
        role="meter"
        aria-label=${this.say("strength")}
        aria-valuemin="0"
        aria-valuemax="4"
        aria-valuenow=${score ?? 0}
        aria-valuetext=${verdict ?? nothing}
      >
        ${TONES.map((_, step) => html`<span class=${step <= (score ?? -1) ? "on" : ""}></span>`)}
      </div>
      <p role="status"><strong>${verdict}</strong> ${advice}</p>
    </div>`;
  }
}
customElements.define("keyward-new-passphrase", NewPassphraseDialog);

/** Has a passphrase or password chosen, typed twice, beside a meter of its strength. */
export function askNewPassphrase(options: NewPassphraseOptions = {}): Outcome<{ passphrase: string }> {
  return new NewPassphraseDialog(options).open();
}
