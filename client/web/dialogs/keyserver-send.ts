import { html, nothing } from "lit";
import { KeywardError } from "../../../proto/errors.js";
import type { Key } from "../../../proto/keys.js";
import type { Result } from "../../../proto/methods.js";
import type { Agent } from "../../agent.js";
import type { DialogOptions, Outcome } from "./contract.js";
import type { Frame } from "./dialog.js";
import { nameOf, person, splitName } from "./parts.js";
import { ServerDialog } from "./server-dialog.js";

type Sent = Result<"keyserver.send">;

export interface SendOptions extends DialogOptions<Sent> {
  /** A fingerprint. */
  key: string;
  server?: string;
}

class SendDialog extends ServerDialog<Sent, SendOptions> {
  #key!: Key;

  protected override async prepare(): Promise<void> {
    const { agent, key: fingerprint } = this.options;
    const [key] = (await agent.keys.list({ filter: { fingerprint } })).keys;
    if (!key) throw new KeywardError("KEY_NOT_FOUND", "no key has that fingerprint", "import it first");

    this.#key = key;
    await super.prepare();
  }

  protected frame(): Frame {
    return {
      icon: "globe",
      title: this.say("sendTitle"),
      message: this.say("sendMessage"),
      accept: this.say("sendAccept"),
    };
  }

  protected body(): unknown {
    const { say } = this;
    const canVerify = this.#key.secret && /^vks[:+]/i.test(this.firstServer ?? "");
    const verify = html`<label class="check"><input type="checkbox" name="verify" checked />${say("sendVerify")}</label>`;

    return html`
      <div class="card">${person(nameOf(this.#key), { say })}</div>
      ${this.renderServer()} ${canVerify ? verify : nothing}
    `;
  }

  protected answer(form: FormData, signal: AbortSignal): Promise<Sent> {
    const { fingerprint: key, userIds } = this.#key;
    const addresses = userIds.flatMap(({ text, revoked }) => (!revoked && splitName(text).address) || []);
    const verify = form.has("verify") ? addresses : undefined;

    return this.options.agent.keyserver.send({ key, server: this.server, verify }, this.watching(signal));
  }
}
customElements.define("keyward-keyserver-send", SendDialog);

/** Publishes a certificate, once the user agrees. Only the owner may. */
export function sendToKeyserver(agent: Agent, options: SendOptions): Outcome<Sent> {
  return new SendDialog({ ...options, agent }).open();
}
