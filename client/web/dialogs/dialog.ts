import { html, LitElement, nothing, type TemplateResult, unsafeCSS } from "lit";
import type { Answered, DialogOptions, Extra, Outcome } from "./contract.js";
import controls from "./controls.css";
import frame from "./dialog.css";
import { type IconName, icon } from "./icons.js";
import { failure, isDeclined } from "./parts.js";
import { type Say, speaker } from "./wording.js";

/** What a dialog says of itself, where the app does not say otherwise. */
export interface Frame {
  icon: IconName;
  title: string;
  message?: string | undefined;
  accept: string;
  cancel?: string;
  isWide?: boolean;
  isDangerous?: boolean;
}

/** The answers still to come from dialogs that take a secret. What covered one would get the rest of the typing. */
const secretsInHand = new Set<Promise<unknown>>();

/** A modal form that is opened once, and gives one answer. */
export abstract class Dialog<
  Answer extends object,
  Options extends DialogOptions<Answer> = DialogOptions<Answer>,
> extends LitElement {
  static override styles = [unsafeCSS(controls), unsafeCSS(frame)];

  protected readonly options: Options;
  protected readonly say: Say;
  protected readonly takesSecret: boolean = false;
  #error: unknown;
  #work: { controller: AbortController; progress: string } | undefined;
  #settle: (answer: Answered<Answer> | undefined) => void = () => {};

  constructor(options: Options) {
    super();
    this.options = options;
    this.say = speaker(options.wording);
  }

  protected abstract frame(): Frame;
  protected abstract body(): unknown;
  /** Throws, with words for the user, if the form will not do. */
  protected abstract answer(form: FormData, signal: AbortSignal): Answer | Promise<Answer>;
  /** Fetches what the first drawing needs. If this throws, the dialog never opens. */
  protected async prepare(): Promise<void> {}

  async open(): Outcome<Answer> {
    const { signal, isRequest, parent = document.body } = this.options;
    await this.prepare();
    while (isRequest && secretsInHand.size > 0) await Promise.race(secretsInHand);
    if (signal?.aborted) return undefined;

    const answered = new Promise<Answered<Answer> | undefined>((resolve) => (this.#settle = resolve));
    if (this.takesSecret) secretsInHand.add(answered);
    signal?.addEventListener("abort", this.#cancel);
    parent.append(this);

    try {
      await this.updateComplete;
      if (this.isConnected) this.find<HTMLDialogElement>("dialog")?.showModal();
      return await answered;
    } finally {
      secretsInHand.delete(answered);
      signal?.removeEventListener("abort", this.#cancel);
      this.#work?.controller.abort();
      this.find<HTMLFormElement>("form")?.reset();
      this.find<HTMLDialogElement>("dialog")?.close();
      this.remove();
    }
  }

  /** An app that takes the dialog out of the page has cancelled it. */
  override disconnectedCallback(): void {
    super.disconnectedCallback();
    this.#cancel();
  }

  protected find<Found extends HTMLElement = HTMLInputElement>(selector: string): Found | null {
    return this.renderRoot.querySelector<Found>(selector);
  }

  /** Does one thing at a time, with progress and a way to stop, and shows what goes wrong. */
  protected async attempt(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
    if (this.#work) return;

    const controller = new AbortController();
    this.#work = { controller, progress: this.say("working") };
    this.showError(undefined);

    try {
      await work(controller.signal);
    } catch (error) {
      if (!isDeclined(error)) this.showError(error);
      this.find("[type=password]:focus")?.select();
    } finally {
      this.#work = undefined;
      this.requestUpdate();
    }
  }

  protected showProgress(progress: string): void {
    if (this.#work) this.#work.progress = progress;
    this.requestUpdate();
  }

  protected showError(error: unknown): void {
    this.#error = error;
    this.requestUpdate();
  }

  override render(): TemplateResult {
    const own = this.frame();
    const { title = own.title, message = own.message, accept = own.accept, extras = [] } = this.options;
    const { cancel = own.cancel ?? this.say("cancel") } = this.options;

    return html`<dialog
      part="dialog"
      class=${own.isWide ? "wide" : ""}
      aria-labelledby="title"
      aria-describedby=${message ? "message" : nothing}
      @close=${this.#cancel}
    >
      <form autocomplete="off" @submit=${this.#submit} @input=${() => this.showError(undefined)}>
        <div class="heading">
          <span class="emblem ${own.isDangerous ? "bad" : ""}">${icon(own.icon)}</span>
          <div>
            <h2 id="title">${title}</h2>
            ${message ? html`<p id="message">${message}</p>` : nothing}
          </div>
        </div>
        <div class="body">${this.body()} ${extras.map(renderExtra)}</div>
        <div role="alert">${this.#error ? failure(this.#error) : nothing}</div>
        <div role="status">${this.#renderProgress()}</div>
        <div class="buttons">
          <button type="button" id="cancel" @click=${this.#cancel}>${cancel}</button>
          <button id="accept" class=${own.isDangerous ? "danger" : "primary"} aria-disabled=${Boolean(this.#work)}>
            ${accept}
          </button>
        </div>
      </form>
    </dialog>`;
  }

  #renderProgress(): unknown {
    if (!this.#work) return nothing;

    const { controller, progress } = this.#work;
    const stop = (): void => {
      controller.abort();
      this.find("#cancel")?.focus();
    };
    return html`<div class="working">
      <span class="spinner"></span><span>${progress}</span>
      <button type="button" class="quiet" @click=${stop}>${this.say("stop")}</button>
    </div>`;
  }

  readonly #cancel = (): void => this.#settle(undefined);

  #submit(event: SubmitEvent): void {
    const form = new FormData(event.target as HTMLFormElement);
    const extras = Object.fromEntries((this.options.extras ?? []).map((extra) => readExtra(extra, form)));

    event.preventDefault();
    void this.attempt(async (signal) => {
      const answer = { ...(await this.answer(form, signal)), extras };
      // It was cancelled meanwhile.
      if (!this.isConnected) return;

      await this.options.onAccept?.(answer, { signal });
      this.#settle(answer);
    });
  }
}

function renderExtra(extra: Extra): TemplateResult {
  const name = `extra.${extra.name}`;
  if (extra.type === "checkbox")
    return html`<label class="check"><input type="checkbox" name=${name} ?checked=${extra.checked} />${extra.label}</label>`;

  const options = extra.options.map(
    ({ value, label }) => html`<option value=${value} ?selected=${value === extra.value}>${label}</option>`,
  );
  return html`<label class="field">${extra.label}<select name=${name}>${options}</select></label>`;
}

function readExtra({ type, name }: Extra, form: FormData): [string, boolean | string] {
  return [name, type === "checkbox" ? form.has(`extra.${name}`) : textOf(form, `extra.${name}`)];
}

export function textOf(form: FormData, name: string): string {
  return String(form.get(name) ?? "");
}
