import { html } from "lit";
import { icon } from "../dialogs/icons.js";
import { fetchKeys, generateKey, importFrom, importKeys } from "./adding-keys.js";
import type { Topic } from "./desk.js";
import { dropZone } from "./files.js";
import { KeyDetails } from "./key-details.js";
import { KeyList } from "./key-list.js";
import { empty, masthead, View } from "./view.js";

/** The list of keys beside the details of one. Its data is how many there are. */
export class KeysView extends View<number> {
  protected readonly topics: Topic[] = ["keyring"];
  readonly #list = new KeyList(this.desk);
  #details: KeyDetails | undefined;

  show(fingerprint: string | undefined): void {
    if (fingerprint === this.#list.selected) return;

    this.#details = fingerprint ? new KeyDetails(this.desk, fingerprint) : undefined;
    this.#list.selected = fingerprint;
    this.#list.requestUpdate();
    this.requestUpdate();
    if (!fingerprint) void this.updateComplete.then(() => this.#returnToList());
  }

  protected async load(): Promise<number> {
    return (await this.desk.agent.keys.count()).count;
  }

  protected draw(count: number): unknown {
    const { desk } = this;
    const actions = html`
      <button @click=${() => desk.act(() => fetchKeys(desk))}>${icon("globe")}Find online</button>
      <button @click=${() => desk.act(() => importKeys(desk))}>${icon("down")}Import</button>
      <button class="primary" @click=${() => desk.act(() => generateKey(desk))}>${icon("plus")}New key</button>
    `;
    const welcome = empty(
      "key",
      "Start with a key of your own",
      html`Make one with New key, or drop a key file here.
        To bring your keys from GnuPG, run <code>keyward import-gnupg</code>.`,
    );
    const unchosen = empty(
      "shield",
      "Choose a key",
      "See whose it is, and why. Drop a key file anywhere here to import it.",
    );
    const split = html`<div class="split ${this.#details ? "open" : ""}">
      ${this.#list}
      <section class="details" aria-label="Details">${this.#details ?? unchosen}</section>
    </div>`;

    return html`<div class="page full" data-drop="Drop to import"
      ${dropZone((files) => desk.act(() => importFrom(desk, files)))}>
      ${masthead("Keys", "Yours, and those of the people you write to.", actions)}
      ${count > 0 ? split : html`<div class="panel">${welcome}</div>`}
    </div>`;
  }

  /** The focus was in the details, which have just gone. */
  #returnToList(): void {
    if (document.activeElement === document.body) this.querySelector<HTMLElement>("[role=listbox]")?.focus();
  }
}
customElements.define("keyward-keys", KeysView);
