import { html, nothing } from "lit";
import { keyed } from "lit/directives/keyed.js";
import type { Key } from "../../../proto/keys.js";
import type { Agent } from "../../agent.js";
import type { DialogOptions, Outcome } from "./contract.js";
import { Dialog, type Frame, textOf } from "./dialog.js";
import { ownKeys } from "./own-keys.js";
import { nameOf, notice, person } from "./parts.js";
import { SecretField } from "./secret-field.js";

export interface Signer {
  /** A fingerprint. */
  signer: string;
  /** Undefined if the key needs none just now, or the user leaves it for the agent to ask. */
  passphrase: string | undefined;
}

export interface SignerOptions extends DialogOptions<Signer> {
  /** The fingerprint of the key to offer first. */
  signer?: string;
}

class SignerDialog extends Dialog<Signer, SignerOptions & { agent: Agent }> {
  protected override readonly takesSecret = true;
  readonly #field = new SecretField(this, this.say, { isRequired: false });
  #keys: Key[] = [];
  #unlocked: (string | null)[] = [];
  #chosen: Key | undefined;

  protected override async prepare(): Promise<void> {
    const { agent, signer } = this.options;

    this.#keys = await ownKeys(agent, "sign");
    this.#chosen = this.#keys.find(({ fingerprint }) => fingerprint === signer) ?? this.#keys[0];
    if (!agent.grant) this.#unlocked = (await agent.status()).unlocked.map(({ fingerprint }) => fingerprint);
  }

  protected frame(): Frame {
    return { icon: "pen", title: this.say("signTitle"), accept: this.say("signAccept") };
  }

  protected body(): unknown {
    const chosen = this.#chosen;
    if (!chosen) return notice("warn", this.say("noSigner"));

    const isLocked = chosen.protected && !this.#unlocked.includes(chosen.fingerprint);
    return html`
      <fieldset>
        <legend>${this.say("signAs")}</legend>
        <div class="choices">${this.#keys.map((key) => this.#renderChoice(key))}</div>
      </fieldset>
      ${isLocked ? keyed(chosen, this.#field.render(this.say("passphrase"))) : nothing}
    `;
  }

  protected answer(form: FormData): Signer {
    if (!this.#chosen) throw new Error(this.say("noSigner"));
    return { signer: this.#chosen.fingerprint, passphrase: textOf(form, "secret") || undefined };
  }

  #renderChoice(key: Key): unknown {
    const choose = (): void => {
      this.#chosen = key;
      this.requestUpdate();
    };

    return html`<label class="choice">
      <input type="radio" name="signer" ?checked=${key === this.#chosen} @change=${choose} />
      ${person(nameOf(key), { say: this.say })}
    </label>`;
  }
}
customElements.define("keyward-signer", SignerDialog);

/** Asks which key is to sign and, if it is locked, for its passphrase. */
export function askSigner(agent: Agent, options: SignerOptions = {}): Outcome<Signer> {
  return new SignerDialog({ ...options, agent }).open();
}
