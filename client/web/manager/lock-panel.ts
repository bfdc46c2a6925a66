import { html } from "lit";
import type { Result } from "../../../proto/methods.js";
import { icon } from "../dialogs/icons.js";
import { splitName } from "../dialogs/parts.js";
import type { Topic } from "./desk.js";
import { countdown } from "./format.js";
import { View } from "./view.js";

type Unlocked = Result<"agent.status">["unlocked"];

/** What is unlocked, and for how long. */
export class LockPanel extends View<Unlocked> {
  /** Each use of a key, which the audit log tells of, puts its deadline off. */
  protected readonly topics: Topic[] = ["lock", "audit"];
  #ticker: ReturnType<typeof setInterval> | undefined;

  override connectedCallback(): void {
    super.connectedCallback();
    this.#ticker = setInterval(() => this.#tick(), 1000);
  }

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    clearInterval(this.#ticker);
  }

  protected async load(): Promise<Unlocked> {
    return (await this.desk.agent.status()).unlocked;
  }

  protected draw(unlocked: Unlocked): unknown {
    const isOpen = unlocked.length > 0;
    const items = unlocked.map(({ kind, userId, keyId, expires }) => {
      const name = kind === "key" ? splitName(userId ?? keyId ?? "").name : "A password";
      const left = countdown(Math.max(0, expires - Math.floor(Date.now() / 1000)));

      return html`<li><bdi>${name}</bdi><span role="timer">${left}<span class="unseen"> left</span></span></li>`;
    });

    return html`<section class="vault ${isOpen ? "warn" : "plain"}" aria-label="What is unlocked">
      <p role="status">${icon(isOpen ? "unlocked" : "lock")}${isOpen ? "Unlocked" : "Nothing is unlocked"}</p>
      <ul>${items}</ul>
      <button class=${isOpen ? "primary" : ""} @click=${this.#lock}>Lock</button>
    </section>`;
  }

  #tick(): void {
    if (this.data?.some(({ expires }) => expires * 1000 < Date.now())) void this.reload();
    else if (this.data?.length) this.requestUpdate();
  }

  #lock(): void {
    this.desk.dispatchEvent(new Event("forget"));
    void this.desk.act(async () => void (await this.desk.agent.lock()));
  }
}
customElements.define("keyward-lock-panel", LockPanel);
