import { html, nothing } from "lit";
import { type IconName, icon } from "../dialogs/icons.js";
import { editSettings } from "../dialogs/settings.js";
import { ActivityView } from "./activity.js";
import { AppsView } from "./apps.js";
import { DecodeView } from "./decode.js";
import type { Topic } from "./desk.js";
import { EncodeView } from "./encode.js";
import { GroupsView } from "./groups.js";
import { KeysView } from "./keys.js";
import { LockPanel } from "./lock-panel.js";
import { View } from "./view.js";

interface Place {
  path: string;
  label: string;
  icon: IconName;
  /** Kept while another is shown, with whatever was typed into it. */
  view: HTMLElement & { show?(fingerprint: string | undefined): void };
}

/** The frame round the views. Its data is how many apps are asking to pair. */
export class Shell extends View<number> {
  protected readonly topics: Topic[] = ["apps"];
  readonly #lockPanel = new LockPanel(this.desk);
  readonly #places: [Place, ...Place[]] = [
    { path: "keys", label: "Keys", icon: "key", view: new KeysView(this.desk) },
    { path: "groups", label: "Groups", icon: "people", view: new GroupsView(this.desk) },
    { path: "encrypt", label: "Encrypt & sign", icon: "lock", view: new EncodeView(this.desk) },
    { path: "decrypt", label: "Decrypt & verify", icon: "letter", view: new DecodeView(this.desk) },
    { path: "apps", label: "Apps", icon: "apps", view: new AppsView(this.desk) },
    { path: "activity", label: "Activity", icon: "clock", view: new ActivityView(this.desk) },
  ];
  #place = this.#places[0];

  override connectedCallback(): void {
    super.connectedCallback();
    addEventListener("hashchange", this.#follow);
    this.desk.addEventListener("notice", () => this.requestUpdate());
    this.#follow();
  }

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    removeEventListener("hashchange", this.#follow);
  }

  protected async load(): Promise<number> {
    return (await this.desk.agent.apps.list()).requests.length;
  }

  protected draw(requests: number): unknown {
    const { desk } = this;
    const dismiss = html`<button class="quiet plain" aria-label="Dismiss" @click=${() => desk.say(undefined)}>
      ${icon("cross")}
    </button>`;

    return html`
      <header class="sidebar">
        <button class="skip primary" @click=${() => this.querySelector("main")?.focus()}>Skip to the content</button>
        <div class="brand"><img src="/manager.svg" alt="" width="28" height="28" />keyward</div>
        <nav aria-label="Views">${this.#places.map((place) => this.#drawLink(place, requests))}</nav>
        ${this.#lockPanel}
        <button class="quiet plain settings" @click=${this.#editSettings}>${icon("sliders")}Settings</button>
      </header>
      <main tabindex="-1">${this.#place.view}</main>
      <div class="toast" role="status">${desk.notice ? html`${desk.notice}${dismiss}` : nothing}</div>
    `;
  }

  #drawLink(place: Place, requests: number): unknown {
    const count = html`<span class="count">${requests}<span class="unseen"> waiting</span></span>`;

    return html`<a href="#/${place.path}" aria-current=${place === this.#place ? "page" : nothing}>
      ${icon(place.icon)}${place.label} ${place.path === "apps" && requests > 0 ? count : nothing}
    </a>`;
  }

  readonly #follow = (): void => {
    const [, path, fingerprint] = /^#\/(\w+)(?:\/([0-9A-F]+))?$/.exec(location.hash) ?? [];

    this.#place = this.#places.find((place) => place.path === path) ?? this.#places[0];
    this.#place.view.show?.(fingerprint);
    this.querySelector("main")?.scrollTo(0, 0);
    document.title = `${this.#place.label} · keyward`;
    this.requestUpdate();
  };

  #editSettings(): void {
    void this.desk.act(async () => (await editSettings(this.desk.agent)) && "The settings are saved.");
  }
}
customElements.define("keyward-shell", Shell);
