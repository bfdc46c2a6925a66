import { html, nothing } from "lit";
import type { Key } from "../../../proto/keys.js";
import type { Result } from "../../../proto/methods.js";
import { grouped, printable } from "../../../proto/text.js";
import { obstacleTo } from "../../key-search.js";
import { type IconName, icon } from "../dialogs/icons.js";
import { avatar, badge, nameOf, notice, splitName, standingOf } from "../dialogs/parts.js";
import type { Desk, Topic } from "./desk.js";
import { algorithmOf, day, lifeOf } from "./format.js";
import * as actions from "./key-actions.js";
import { drawTrust } from "./trust-picture.js";
import { empty, View } from "./view.js";

interface Details {
  key: Key;
  why: Result<"trust.why">;
}

/** Everything about one key. Its data is null if the key is not here. */
export class KeyDetails extends View<Details | null> {
  protected readonly topics: Topic[] = ["keyring"];
  readonly #fingerprint: string;

  constructor(desk: Desk, fingerprint: string) {
    super(desk);
    this.#fingerprint = fingerprint;
  }

  override connectedCallback(): void {
    super.connectedCallback();
    void this.#takeLostFocus();
  }

  protected async load(): Promise<Details | null> {
    const { agent } = this.desk;
    const [key] = (await agent.keys.list({ filter: { fingerprint: this.#fingerprint } })).keys;

    return key ? { key, why: await agent.trust.why({ key: key.fingerprint }) } : null;
  }

  protected draw(details: Details | null): unknown {
    const back = html`<a class="back" href="#/keys">${icon("back")}All keys</a>`;
    if (!details)
      return html`${back}${empty("key", "That key is not here", "Import it, or choose another.")}`;

    const { key, why } = details;
    const { name, address } = splitName(nameOf(key).userId ?? "No name");
    const copies = key.additionalRecipients.map(({ fingerprint }) =>
      notice("warn", `This key asks that its messages also go to ${grouped(fingerprint)}.`),
    );

    return html`
      ${back}
      <div class="identity">
        ${avatar(nameOf(key))}
        <div><h2 tabindex="-1"><bdi>${name}</bdi></h2><p><bdi>${address}</bdi></p></div>
        ${badge(standingOf(key))}
      </div>
      <div class="actions">${this.#drawActions(key)}</div>
      <div class="fingerprint">
        <code>${grouped(key.fingerprint)}</code>
        <button class="quiet" aria-label="Copy the fingerprint" @click=${this.#copy}>${icon("copy")}</button>
      </div>
      ${copies}
      ${key.ownerTrust === "ultimate" && !obstacleTo(key) ? this.#drawNames(key) : drawTrust(why)}
      <section><h3>About</h3>${this.#drawFacts(key)}</section>
      <div class="actions last">
        ${key.secret ? this.#button(key, "Back up the secret key", "down", actions.exportSecret, "quiet") : nothing}
        ${this.#button(key, "Delete", "cross", actions.remove, "quiet bad")}
      </div>
    `;
  }

  #drawActions(key: Key): unknown {
    const mayCertify = key.ownerTrust !== "ultimate" && !obstacleTo(key);
    const look = ["unknown", "marginal"].includes(standingOf(key)) ? "primary" : "";

    return html`
      ${mayCertify ? this.#button(key, "Certify", "shield", actions.certify, look) : nothing}
      ${key.protected ? this.#button(key, "Unlock", "unlocked", actions.unlock) : nothing}
      ${this.#button(key, "Set trust", "people", actions.setTrust)}
      ${this.#button(key, "Export", "up", actions.exportPublic)}
      ${this.#button(key, "Publish", "globe", actions.publish)}
    `;
  }

  #drawNames({ userIds }: Key): unknown {
    const names = userIds.map(
      ({ text, revoked, validity }) =>
        html`<li class="named"><bdi>${printable(text)}</bdi>${badge(revoked ? "revoked" : validity)}</li>`,
    );
    return html`<section><h3>Names</h3><ul class="stack">${names}</ul></section>`;
  }

  #drawFacts(key: Key): unknown {
    const secrecy = key.protected ? "Here, under a passphrase" : "Here, with no passphrase";
    const parts = [key, ...key.subkeys].map(
      (part) => html`<dt>${part === key ? "Primary key" : "Subkey"}</dt>
        <dd>
          <code>${grouped(part.keyId)}</code>
          <div class="hint">${algorithmOf(part)} · ${part.usage.join(", ") || "no use"} · ${lifeOf(part)}</div>
        </dd>`,
    );

    return html`<dl>
      <dt>Made</dt><dd>${day(key.created)}</dd>
      <dt>Trusted to vouch</dt><dd>${actions.TRUST_LEVELS[key.ownerTrust][0]}</dd>
      <dt>Secret key</dt><dd>${key.secret ? secrecy : "Not here"}</dd>
      ${parts}
    </dl>`;
  }

  #button(key: Key, label: string, name: IconName, action: actions.KeyAction, look = ""): unknown {
    const act = (): Promise<void> => this.desk.act(() => action(this.desk.agent, key));
    return html`<button class=${look} @click=${act}>${icon(name)}${label}</button>`;
  }

  #copy(): void {
    void this.desk.act(async () => {
      await navigator.clipboard.writeText(this.#fingerprint);
      return "The fingerprint is copied.";
    });
  }

  /** In a narrow window the details take the list's place, and a link in the picture replaces itself. */
  async #takeLostFocus(): Promise<void> {
    await this.reload();
    await this.updateComplete;

    const { activeElement, body } = document;
    if (activeElement === body || !activeElement?.checkVisibility()) this.querySelector("h2")?.focus();
  }
}
customElements.define("keyward-key-details", KeyDetails);
