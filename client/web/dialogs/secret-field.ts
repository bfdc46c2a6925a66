import { html, nothing, type ReactiveControllerHost, type TemplateResult } from "lit";
import type { Say } from "./wording.js";

/** The inputs of one dialog that take a secret, which can be shown, and which warn of Caps Lock. */
export class SecretField {
  readonly #host: ReactiveControllerHost;
  readonly #say: Say;
  readonly #isRequired: boolean;
  #isShown = false;
  #hasCapsLock = false;

  constructor(host: ReactiveControllerHost, say: Say, { isRequired = true } = {}) {
    this.#host = host;
    this.#say = say;
    this.#isRequired = isRequired;
  }

  render(label: string): TemplateResult {
    return html`<div class="field">
      <label for="secret">${label}</label>
      <div class="row">
        ${this.#input("secret")}
        <button type="button" @click=${this.#toggle}>${this.#say(this.#isShown ? "hide" : "show")}</button>
      </div>
      <span class="hint" role="status">${this.#hasCapsLock ? this.#say("capsLock") : nothing}</span>
    </div>`;
  }

  renderAgain(): TemplateResult {
    return html`<label class="field">${this.#say("again")}${this.#input("again")}</label>`;
  }

  /** Shown text must not go to a spelling service. */
  #input(name: string): TemplateResult {
    return html`<input
      id=${name}
      name=${name}
      type=${this.#isShown ? "text" : "password"}
      ?required=${this.#isRequired}
      ?autofocus=${name === "secret"}
      autocomplete="off"
      autocapitalize="off"
      spellcheck="false"
      @keyup=${this.#watchCapsLock}
    />`;
  }

  readonly #toggle = (): void => {
    this.#isShown = !this.#isShown;
    this.#host.requestUpdate();
  };

  readonly #watchCapsLock = (event: KeyboardEvent): void => {
    this.#hasCapsLock = event.getModifierState("CapsLock");
    this.#host.requestUpdate();
  };
}
