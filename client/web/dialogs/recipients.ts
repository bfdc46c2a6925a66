import { html, nothing } from "lit";
import { repeat } from "lit/directives/repeat.js";
import type { Filter } from "../../../proto/filters.js";
import type { KeyName } from "../../../proto/keys.js";
import { printable } from "../../../proto/text.js";
import type { Agent } from "../../agent.js";
import { searchFilter } from "../../key-search.js";
import { type Addressee, type Concern, concernsOver, fromGroup, fromKey, isUsable } from "./addressees.js";
import type { DialogOptions, Outcome } from "./contract.js";
import { Dialog, type Frame } from "./dialog.js";
import { icon } from "./icons.js";
import { badge, nameOf, notice, person } from "./parts.js";

export interface Recipients {
  /** For `encode`. Keys are given by key ID: a fingerprint is taken at its word, and `trust.failBelow` would not hold. */
  to: string[];
  keys: KeyName[];
  groups: string[];
}

export interface RecipientsOptions extends DialogOptions<Recipients> {
  /** The fingerprints and group names that start chosen. Any that is not here is left out. */
  chosen?: string[];
  /** Text that matched several keys, which the search starts from. */
  spec?: string | null;
}

const MOST_LISTED = 50;
const FINGERPRINT = /^([0-9a-f]{32}|[0-9a-f]{40}|[0-9a-f]{64})$/i;

class RecipientsDialog extends Dialog<Recipients, RecipientsOptions & { agent: Agent }> {
  readonly #chosen = new Map<string, { addressee: Addressee; concerns: Concern[] }>();
  #search = this.options.spec ?? "";
  #found: Addressee[] = [];
  #hasMore = false;
  #weighing: Promise<unknown> = Promise.resolve();

  protected override async prepare(): Promise<void> {
    const { agent, chosen = [] } = this.options;
    const groups = (await agent.groups.list()).groups.filter(({ name }) => chosen.includes(name));

    for (const group of groups) this.#choose(await fromGroup(agent, group));
    for (const fingerprint of chosen.filter((id) => FINGERPRINT.test(id))) {
      for (const key of (await agent.keys.list({ filter: { fingerprint } })).keys) this.#choose(fromKey(key));
    }
    await Promise.all([this.#find(), this.#weighing]);
  }

  protected frame(): Frame {
    const { spec } = this.options;
    const isRisky = this.#concerns().some(({ kind }) => kind === "unverified");

    return {
      icon: "people",
      title: this.say("recipientsTitle"),
      message: spec ? this.say("ambiguous", { spec: printable(spec) }) : undefined,
      accept: this.say(isRisky ? "recipientsAnyway" : "recipientsAccept"),
      isWide: true,
    };
  }

  protected body(): unknown {
    const { say } = this;
    const emptiness = say(this.#search ? "noMatches" : "noKeys");
    const chips = [...this.#chosen.values()].map(({ addressee }) => this.#renderChip(addressee));
    const warnings = this.#concerns().map(({ kind, text }) =>
      notice(kind === "unusable" ? "bad" : "warn", text),
    );

    return html`
      <input
        type="search"
        autofocus
        spellcheck="false"
        aria-label=${say("searchKeys")}
        placeholder=${say("searchKeys")}
        value=${this.options.spec ?? ""}
        @input=${this.#onSearch}
      />
      <div class="choices tall" role="group" aria-label=${say("recipientsTitle")}>
        ${repeat(
          this.#found,
          ({ id }) => id,
          (addressee) => this.#renderChoice(addressee),
        )}
        ${this.#found.length === 0 ? html`<p class="aside">${emptiness}</p>` : nothing}
        ${this.#hasMore ? html`<p class="aside">${say("moreMatches")}</p>` : nothing}
      </div>
      ${chips.length > 0 ? html`<ul class="chips" aria-label=${say("chosen")}>${chips}</ul>` : nothing}
      <div class="stack" aria-live="polite">${warnings}</div>
    `;
  }

  protected async answer(): Promise<Recipients> {
    await this.#weighing;

    const obstacle = this.#concerns().find(({ kind }) => kind === "unusable");
    if (obstacle || this.#chosen.size === 0) throw new Error(obstacle?.text ?? this.say("chooseOne"));

    const chosen = [...this.#chosen.values()].map(({ addressee }) => addressee);
    const keys = chosen.flatMap(({ key, search }) => (key ? [nameOf(key, search)] : []));
    const groups = chosen.filter(({ key }) => !key).map(({ id }) => id);
    return { to: [...groups, ...keys.map(({ keyId }) => keyId)], keys, groups };
  }

  #concerns(): Concern[] {
    const all = [...this.#chosen.values()].flatMap(({ concerns }) => concerns);
    return [...new Map(all.map((concern) => [concern.text, concern])).values()];
  }

  #onSearch(event: Event): void {
    this.#search = (event.target as HTMLInputElement).value;
    this.#find().catch((error) => this.showError(error));
  }

  async #find(): Promise<void> {
    const { agent } = this.options;
    const search = this.#search;
    const filter: Filter = searchFilter(search);

    const { keys, cursor } = await agent.keys.list({ filter, limit: MOST_LISTED });
    const named = (await agent.groups.list()).groups.filter(({ name }) =>
      name.toLowerCase().includes(search.trim().toLowerCase()),
    );
    const groups = await Promise.all(named.slice(0, MOST_LISTED).map((group) => fromGroup(agent, group)));
    if (search !== this.#search) return;

    this.#found = [...groups, ...keys.map((key) => fromKey(key, search))];
    this.#hasMore = cursor !== null || named.length > MOST_LISTED;
    this.requestUpdate();
  }

  #choose(addressee: Addressee): void {
    const entry = { addressee, concerns: [] as Concern[] };
    const weighed = concernsOver(this.options.agent, addressee, this.say).then(
      (concerns) => entry.concerns.push(...concerns),
      (error) => this.showError(error),
    );

    this.#chosen.set(addressee.id, entry);
    this.#weighing = Promise.all([this.#weighing, weighed]).then(() => this.requestUpdate());
  }

  #toggle(addressee: Addressee): void {
    if (!this.#chosen.delete(addressee.id)) this.#choose(addressee);
    this.showError(undefined);
  }

  #renderChoice(addressee: Addressee): unknown {
    const { say } = this;
    const { id, label, standing, key, search, size } = addressee;
    const group = html`<span class="person">
      <span class="avatar group">${icon("people")}</span>
      <span class="names">
        <bdi class="name">${label}</bdi><span class="detail">${say("group", { count: size?.count ?? 0 })}</span>
      </span>
    </span>`;

    return html`<label class="choice">
      <input
        type="checkbox"
        .checked=${this.#chosen.has(id)}
        ?disabled=${!isUsable(addressee)}
        @change=${() => this.#toggle(addressee)}
      />
      ${key ? person(nameOf(key, search), { say }) : group} ${badge(standing, say)}
    </label>`;
  }

  #renderChip(addressee: Addressee): unknown {
    const remove = (): void => {
      this.#toggle(addressee);
      this.find("[type=search]")?.focus();
    };

    return html`<li>
      <bdi>${addressee.label}</bdi>
      <button type="button" aria-label=${this.say("remove", { name: addressee.label })} @click=${remove}>
        ${icon("cross")}
      </button>
    </li>`;
  }
}
customElements.define("keyward-recipients", RecipientsDialog);

/** Asks who a message is for. */
export function askRecipients(agent: Agent, options: RecipientsOptions = {}): Outcome<Recipients> {
  return new RecipientsDialog({ ...options, agent }).open();
}
