import { html, LitElement, nothing, type TemplateResult } from "lit";
import { type IconName, icon } from "../dialogs/icons.js";
import { failure } from "../dialogs/parts.js";
import type { Desk, Topic } from "./desk.js";

/** A part of the page, drawn in the document itself and so styled by its one sheet. */
export class Part extends LitElement {
  protected readonly desk: Desk;

  constructor(desk: Desk) {
    super();
    this.desk = desk;
  }

  protected override createRenderRoot(): HTMLElement {
    return this;
  }
}

/** A part that shows what it has loaded from the agent, and loads it again when one of its topics has news. */
export abstract class View<Data> extends Part {
  protected abstract readonly topics: Topic[];
  protected data: Data | undefined;
  #error: unknown;
  #loading: Promise<void> | undefined;
  #isStale = false;

  protected abstract load(): Promise<Data>;
  protected abstract draw(data: Data): unknown;

  override connectedCallback(): void {
    super.connectedCallback();
    for (const topic of this.topics) this.desk.addEventListener(topic, this.reload);
    void this.reload();
  }

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    for (const topic of this.topics) this.desk.removeEventListener(topic, this.reload);
  }

  /** One load runs at a time, and whatever asks meanwhile shares the next. */
  readonly reload = (): Promise<void> => {
    this.#isStale = true;
    this.#loading ??= this.#loadWhileStale();
    return this.#loading;
  };

  override render(): unknown {
    if (this.#error)
      return html`<div class="empty" role="alert">
        ${failure(this.#error)}<button @click=${this.reload}>Try again</button>
      </div>`;

    if (this.data !== undefined) return this.draw(this.data);
    return html`<div class="empty loading" role="status"><span class="spinner"></span>Loading…</div>`;
  }

  async #loadWhileStale(): Promise<void> {
    while (this.#isStale) {
      this.#isStale = false;
      try {
        this.data = await this.load();
        this.#error = undefined;
      } catch (error) {
        this.#error = error;
      }
      this.requestUpdate();
    }
    this.#loading = undefined;
  }
}

export function empty(name: IconName, title: string, next: unknown): TemplateResult {
  return html`<div class="empty">
    <span class="emblem">${icon(name)}</span>
    <h2>${title}</h2>
    <p>${next}</p>
  </div>`;
}

export function masthead(title: string, subtitle: unknown, actions: unknown = nothing): TemplateResult {
  return html`<div class="masthead">
    <div><h1>${title}</h1><p>${subtitle}</p></div>
    <div class="actions">${actions}</div>
  </div>`;
}
