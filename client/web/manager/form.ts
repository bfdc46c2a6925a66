import { html, type TemplateResult } from "lit";
import type { Outcome } from "../dialogs/contract.js";
import { Dialog, type Frame } from "../dialogs/dialog.js";

interface Form<Answer> extends Frame {
  message?: string;
  body: unknown;
  /** Throws to keep the dialog open. */
  submit(form: FormData, signal: AbortSignal): Answer | Promise<Answer>;
}

class FormDialog<Answer extends object> extends Dialog<Answer, Form<Answer>> {
  protected frame(): Frame {
    return this.options;
  }

  protected body(): unknown {
    return this.options.body;
  }

  protected answer(form: FormData, signal: AbortSignal): Answer | Promise<Answer> {
    return this.options.submit(form, signal);
  }
}
customElements.define("keyward-form", FormDialog);

/** A dialog of the key manager's own. */
export function askForm<Answer extends object>(form: Form<Answer>): Outcome<Answer> {
  return new FormDialog(form).open();
}

/** The first is chosen to start with. */
export function list(label: string, name: string, choices: [value: string, label: string][]): TemplateResult {
  const options = choices.map(([value, text]) => html`<option value=${value}>${text}</option>`);
  return html`<label class="field">${label}<select name=${name}>${options}</select></label>`;
}

export function checkbox(
  label: unknown,
  name: string,
  { checked = false, value = "on" } = {},
): TemplateResult {
  return html`<label class="check">
    <input type="checkbox" name=${name} value=${value} ?checked=${checked} /><span>${label}</span>
  </label>`;
}

/** Reads a list whose values are days from now, or empty for never. */
export function expiryOf(form: FormData): number | undefined {
  const days = Number(form.get("days"));
  return days ? Math.floor(Date.now() / 1000) + days * 86_400 : undefined;
}
