import { html, nothing } from "lit";
import { repeat } from "lit/directives/repeat.js";
import type { App, PairingRequest } from "../../../proto/apps.js";
import type { Result } from "../../../proto/methods.js";
import { printable } from "../../../proto/text.js";
import { askConfirmation } from "../dialogs/confirmation.js";
import { icon } from "../dialogs/icons.js";
import type { Topic } from "./desk.js";
import { day } from "./format.js";
import { approve, describeAbilities } from "./pairing.js";
import { empty, masthead, View } from "./view.js";

export class AppsView extends View<Result<"apps.list">> {
  protected readonly topics: Topic[] = ["apps"];

  protected load(): Promise<Result<"apps.list">> {
    return this.desk.agent.apps.list();
  }

  protected draw({ apps, requests }: Result<"apps.list">): unknown {
    const none = empty(
      "apps",
      "No app has access",
      html`Run <code>keyward listen</code>, and an app that asks to pair shows up here.
        For a script, use <code>keyward app add</code>.`,
    );
    const granted = html`<ul class="rows">${apps.map((app) => this.#drawApp(app))}</ul>`;

    return html`<div class="page">
      ${masthead("Apps", "What other programs may do with your keys.")}
      ${repeat(
        requests,
        ({ id }) => id,
        (request) => this.#drawRequest(request),
      )}
      <div class="panel">${apps.length > 0 ? granted : none}</div>
    </div>`;
  }

  #drawRequest(request: PairingRequest): unknown {
    const { desk } = this;
    const { id, name, origin, address, allow } = request;
    const deny = (): Promise<string> => desk.agent.apps.deny({ id }).then(() => "The request is denied.");

    return html`<section class="panel request">
      <div class="lead">
        <span class="avatar group">${icon("question")}</span>
        <div>
          <h2>“<bdi>${printable(name)}</bdi>” asks to pair</h2>
          <p class="hint">From ${printable(origin ?? address)}. It wants to ${describeAbilities(allow)}.</p>
        </div>
        <button @click=${() => desk.act(deny)}>Deny</button>
        <button class="primary" @click=${() => desk.act(() => approve(desk.agent, request))}>Enter its code</button>
      </div>
    </section>`;
  }

  #drawApp({ name, allow, keys, origin, confirm, created, expires }: App): unknown {
    const names = keys.map(({ userId, keyId }) => printable(userId ?? keyId)).join(", ");
    const isExpired = expires !== null && expires * 1000 <= Date.now();
    const facts = [
      origin && printable(origin),
      `since ${day(created)}`,
      expires !== null && `${isExpired ? "expired" : "until"} ${day(expires)}`,
      confirm && "asks you each time",
    ];

    return html`<li class="lead">
      <span class="avatar group">${icon("apps")}</span>
      <div>
        <h2><bdi>${printable(name)}</bdi></h2>
        <p>May ${describeAbilities(allow)}${names ? html`, as <bdi>${names}</bdi>` : nothing}.</p>
        <p class="hint">${facts.filter(Boolean).join(" · ")}</p>
      </div>
      <button class="quiet bad" aria-label="Revoke ${printable(name)}" @click=${() => this.#revoke(name)}>Revoke</button>
    </li>`;
  }

  #revoke(name: string): void {
    void this.desk.act(async () => {
      const done = await askConfirmation({
        message: `Revoke the access of “${printable(name)}”? It is cut off at once, and has to pair again.`,
        accept: "Revoke",
        onAccept: () => this.desk.agent.apps.revoke({ name }),
      });
      return done && "Its access is revoked.";
    });
  }
}
customElements.define("keyward-apps", AppsView);
