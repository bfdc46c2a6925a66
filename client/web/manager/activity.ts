import { html, nothing } from "lit";
import type { AuditEntry } from "../../../proto/apps.js";
import { printable } from "../../../proto/text.js";
import { icon } from "../dialogs/icons.js";
import { splitName } from "../dialogs/parts.js";
import type { Topic } from "./desk.js";
import { moment } from "./format.js";
import { empty, masthead, View } from "./view.js";

const PAGE = 100;
const HEADINGS = ["When", "Who", "What", "Key", "Outcome"];
const CLIENTS = { owner: "you", app: "an app", stranger: "not let in" };

function drawEntry({
  time,
  client,
  app,
  method,
  operation,
  fingerprint,
  userId,
  refused,
}: AuditEntry): unknown {
  const key = html`<a href="#/keys/${fingerprint}"><bdi>${splitName(userId ?? fingerprint ?? "").name}</bdi></a>`;
  const outcome = refused
    ? html`<span class="badge bad">${icon("cross")}Refused</span> <code class="hint">${refused}</code>`
    : html`<span class="badge good">${icon("check")}Allowed</span>`;

  return html`<tr>
    <td class="hint whole">${moment(time)}</td>
    <td><bdi>${printable(app ?? "Unnamed")}</bdi> <span class="hint">(${CLIENTS[client]})</span></td>
    <td class="whole">${printable(operation ?? method)}</td>
    <td>${fingerprint ? key : nothing}</td>
    <td>${outcome}</td>
  </tr>`;
}

/** The audit log, the latest first. */
export class ActivityView extends View<AuditEntry[]> {
  protected readonly topics: Topic[] = ["audit"];
  #limit = PAGE;

  protected async load(): Promise<AuditEntry[]> {
    return (await this.desk.agent.apps.log({ limit: this.#limit })).entries.reverse();
  }

  protected draw(entries: AuditEntry[]): unknown {
    const none = empty(
      "clock",
      "Nothing has happened yet",
      "Sign or decrypt something, and it shows up here at once.",
    );
    const table = html`<table>
      <thead><tr>${HEADINGS.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead>
      <tbody>${entries.map(drawEntry)}</tbody>
    </table>`;

    return html`<div class="page broad">
      ${masthead("Activity", "Each use of a secret key, and each refusal, as it happens.")}
      <div class="panel">${entries.length > 0 ? table : none}</div>
      ${entries.length >= this.#limit ? html`<button @click=${this.#showMore}>Show older</button>` : nothing}
    </div>`;
  }

  #showMore(): void {
    this.#limit += PAGE;
    void this.reload();
  }
}
customElements.define("keyward-activity", ActivityView);
