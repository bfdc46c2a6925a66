import { html, nothing } from "lit";
import type { Key } from "../../../proto/keys.js";
import type { Params } from "../../../proto/methods.js";
import { searchFilter } from "../../key-search.js";
import { badge, nameOf, person, standingOf } from "../dialogs/parts.js";
import type { Topic } from "./desk.js";
import { tally } from "./format.js";
import { empty, View } from "./view.js";

interface Rows {
  search: string;
  selection: Params<"keys.count">;
  count: number;
  /** From the first, as far as anybody has looked. */
  keys: Key[];
  cursor: string | null | undefined;
}

/** In pixels, as in the style sheet. */
const ROW = 56;
const SPARE_ROWS = 8;
const PAGE = { least: 100, most: 1000 };

/** The keyring, of any size: only the rows in sight are drawn, and only those up to them are fetched. */
export class KeyList extends View<Rows> {
  protected readonly topics: Topic[] = ["keyring"];
  /** The fingerprint of the key whose details are shown. */
  selected: string | undefined;
  #search = "";
  #isOwnOnly = false;
  #top = 0;
  /** The row that the arrow keys are on. */
  #active = 0;
  #extending: Rows | undefined;

  protected async load(): Promise<Rows> {
    const search = this.#search;
    const selection = { filter: searchFilter(search), secret: this.#isOwnOnly };
    const { count } = await this.desk.agent.keys.count(selection);
    const rows = { search, selection, count, keys: [], cursor: undefined };

    await this.#fill(rows);
    this.#active = Math.max(0, Math.min(this.#active, count - 1));
    return rows;
  }

  protected draw(rows: Rows): unknown {
    const none = empty("key", "No key matches", "Try a shorter part of the name, or choose Find online.");

    return html`
      <div class="finder">
        <input type="search" aria-label="Search keys" placeholder="Name, address or fingerprint"
          spellcheck="false" .value=${this.#search} @input=${this.#onSearch} />
        <div class="row">
          <span class="hint" role="status">${tally(rows.count, "key")}</span>
          <label class="check">
            <input type="checkbox" .checked=${this.#isOwnOnly} @change=${this.#onOwnOnly} />Only mine
          </label>
        </div>
      </div>
      ${rows.count > 0 ? this.#drawRows(rows) : none}
    `;
  }

  /** A list that was out of the page, or hidden, has lost its place. */
  protected override updated(): void {
    const box = this.querySelector("[role=listbox]");
    if (box?.scrollTop === 0 && this.#top > 0) box.scrollTop = this.#top;
  }

  #drawRows({ keys, count, search }: Rows): unknown {
    const first = Math.max(0, Math.min(count - 1, Math.floor(this.#top / ROW) - SPARE_ROWS));
    const indexes = Array.from({ length: Math.min(count, this.#reach()) - first }, (_, step) => first + step);

    const options = indexes.map((index) => {
      const key = keys[index];
      const content = key
        ? html`${person(nameOf(key, search), { isBrief: true })}${badge(standingOf(key, search))}`
        : html`<span class="hint">Loading…</span>`;

      return html`<div role="option" id="key-${index}" class=${index === this.#active ? "active" : ""}
        aria-selected=${key !== undefined && key.fingerprint === this.selected}
        aria-setsize=${count} aria-posinset=${index + 1} @click=${() => this.#open(index)}>${content}</div>`;
    });

    return html`<div role="listbox" tabindex="0" aria-label="Keys"
      aria-activedescendant=${indexes.includes(this.#active) ? `key-${this.#active}` : nothing}
      @scroll=${this.#onScroll} @keydown=${this.#onKey}>
      <div role="presentation" .style=${`height: ${count * ROW}px; padding-top: ${first * ROW}px`}>${options}</div>
    </div>`;
  }

  /** How many rows there are up to the last that may be in sight. */
  #reach(): number {
    return Math.ceil((this.#top + innerHeight) / ROW) + SPARE_ROWS;
  }

  async #fill(rows: Rows): Promise<void> {
    while (rows.cursor !== null && rows.keys.length < this.#reach()) {
      const limit = Math.min(PAGE.most, Math.max(PAGE.least, this.#reach() - rows.keys.length));
      const page = await this.desk.agent.keys.list({ ...rows.selection, cursor: rows.cursor, limit });

      rows.keys.push(...page.keys);
      rows.cursor = page.cursor;
    }
  }

  #onScroll(event: Event): void {
    const rows = this.data as Rows;

    this.#top = (event.target as HTMLElement).scrollTop;
    this.requestUpdate();
    if (this.#extending === rows) return;

    this.#extending = rows;
    this.#fill(rows)
      .catch(this.reload)
      .finally(() => {
        if (this.#extending === rows) this.#extending = undefined;
        this.requestUpdate();
      });
  }

  #onKey(event: KeyboardEvent): void {
    const box = event.currentTarget as HTMLElement;
    const { count } = this.data as Rows;
    const page = Math.floor(box.clientHeight / ROW);
    const steps: Record<string, number> = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: page,
      PageUp: -page,
      End: count,
      Home: -count,
    };
    const step = steps[event.key];

    if (event.key === "Enter" || event.key === " ") this.#open(this.#active);
    else if (step === undefined) return;
    event.preventDefault();

    this.#active = Math.max(0, Math.min(count - 1, this.#active + (step ?? 0)));
    const top = this.#active * ROW;
    box.scrollTop = Math.min(top, Math.max(box.scrollTop, top + ROW - box.clientHeight));
    this.#top = box.scrollTop;
    this.requestUpdate();
  }

  #open(index: number): void {
    const key = this.data?.keys[index];

    this.#active = index;
    if (key) location.hash = `#/keys/${key.fingerprint}`;
  }

  #onSearch(event: Event): void {
    this.#search = (event.target as HTMLInputElement).value;
    this.#startOver();
  }

  #onOwnOnly(event: Event): void {
    this.#isOwnOnly = (event.target as HTMLInputElement).checked;
    this.#startOver();
  }

  #startOver(): void {
    this.#top = this.#active = 0;
    this.querySelector("[role=listbox]")?.scrollTo(0, 0);
    void this.reload();
  }
}
customElements.define("keyward-key-list", KeyList);
