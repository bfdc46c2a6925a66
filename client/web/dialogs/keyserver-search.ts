import { html, nothing } from "lit";
import { keyed } from "lit/directives/keyed.js";
import type { ImportReport } from "../../../proto/keys.js";
import type { Listing } from "../../../proto/keyservers.js";
import type { Result } from "../../../proto/methods.js";
import type { Agent } from "../../agent.js";
import type { DialogOptions, Outcome } from "./contract.js";
import type { Frame } from "./dialog.js";
import { badge, person } from "./parts.js";
import { ServerDialog } from "./server-dialog.js";

export interface SearchOptions extends DialogOptions<ImportReport> {
  /** Filled in, but not sent until the user says so. */
  query?: string;
  server?: string;
}

const MOST_LISTED = 100;

class SearchDialog extends ServerDialog<ImportReport, SearchOptions> {
  #asked = "";
  #found: Result<"keyserver.search"> | undefined;

  protected frame(): Frame {
    return {
      icon: "globe",
      title: this.say("searchTitle"),
      message: this.say("searchMessage"),
      accept: this.say("searchAccept"),
      isWide: true,
    };
  }

  protected body(): unknown {
    return html`
      <div class="field">
        <label for="query">${this.say("searchFor")}</label>
        <div class="row">
          <input id="query" autofocus spellcheck="false" value=${this.options.query ?? ""} @keydown=${this.#onKey} />
          <button type="button" @click=${this.#search}>${this.say("search")}</button>
        </div>
      </div>
      ${this.renderServer()}
      <div class="hint" aria-live="polite">${this.#summary()}</div>
      ${this.#found?.keys.length ? keyed(this.#found, this.#renderListings(this.#found.keys)) : nothing}
    `;
  }

  protected async answer(form: FormData, signal: AbortSignal): Promise<ImportReport> {
    const wanted = form.getAll("key").map(String);
    const report: ImportReport = { keys: [], skipped: [] };
    if (wanted.length === 0) throw new Error(this.say("chooseOne"));

    for (const query of wanted) {
      const params = { query, server: this.#found?.server };
      const { keys, skipped } = await this.options.agent.keyserver.get(params, this.watching(signal));

      report.keys.push(...keys);
      report.skipped.push(...skipped);
    }
    return report;
  }

  #onKey(event: KeyboardEvent): void {
    if (event.key !== "Enter" || event.isComposing) return;

    event.preventDefault();
    this.#search();
  }

  #search(): void {
    const query = this.find("#query")?.value.trim();
    this.find("#query")?.focus();
    if (!query) return;

    void this.attempt(async (signal) => {
      const params = { query, server: this.server, limit: MOST_LISTED };

      this.#asked = query.toLowerCase();
      this.#found = undefined;
      this.#found = await this.options.agent.keyserver.search(params, this.watching(signal));
    });
  }

  #summary(): unknown {
    if (!this.#found) return nothing;

    const { server, keys, truncated } = this.#found;
    const summary = this.say(keys.length > 0 ? "found" : "notFound", { server, count: keys.length });
    return truncated ? `${summary}. ${this.say("moreMatches")}` : summary;
  }

  #renderListings(listings: Listing[]): unknown {
    const { say } = this;
    const choices = listings.map((listing) => {
      const { fingerprint, keyId, userIds } = listing;
      const userId = userIds.find((text) => text.toLowerCase().includes(this.#asked)) ?? userIds[0] ?? null;
      const standing =
        (["revoked", "expired", "disabled"] as const).find((flag) => listing[flag]) ?? "unknown";

      return html`<label class="choice">
        <input type="checkbox" name="key" value=${fingerprint ?? keyId} ?checked=${listings.length === 1} />
        ${person({ keyId, userId }, { say })} ${badge(standing, say)}
      </label>`;
    });
    return html`<div class="choices" role="group" aria-label=${say("searchTitle")}>${choices}</div>`;
  }
}
customElements.define("keyward-keyserver-search", SearchDialog);

/** Lets the user search a keyserver, and imports the keys that they choose. */
export function searchKeyserver(agent: Agent, options: SearchOptions = {}): Outcome<ImportReport> {
  return new SearchDialog({ ...options, agent }).open();
}
