import { html, nothing } from "lit";
import { KeywardError } from "../../../proto/errors.js";
import type { Params, Result } from "../../../proto/methods.js";
import { printable } from "../../../proto/text.js";
import { icon } from "../dialogs/icons.js";
import { askNewPassphrase } from "../dialogs/new-passphrase.js";
import { sentence } from "../dialogs/parts.js";
import { askRecipients, type Recipients } from "../dialogs/recipients.js";
import { askSigner } from "../dialogs/signer.js";
import { dropZone } from "./files.js";
import { MessageView, type Output } from "./message-view.js";
import { drawVerdict, judgeFailure } from "./verdict.js";
import { masthead } from "./view.js";

const MODES = { keys: "Encrypt to people", password: "Encrypt with a password", sign: "Only sign" };
type Mode = keyof typeof MODES;

function labelsOf({ groups, keys }: Recipients): string[] {
  return [...groups, ...keys.map(({ userId, keyId }) => userId ?? keyId)].map(printable);
}

function cancelled(): never {
  throw new KeywardError("CANCELLED");
}

export class EncodeView extends MessageView {
  #mode: Mode = "keys";
  #recipients: Recipients | undefined;
  #alsoSigns = false;

  override render(): unknown {
    const modes = Object.entries(MODES).map(
      ([mode, label]) => html`<label>
        <input type="radio" name="mode" .checked=${mode === this.#mode}
          @change=${() => this.#setMode(mode as Mode)} />${label}
      </label>`,
    );
    const isSigning = this.#mode === "sign";
    const alsoSign = html`<label class="check">
      <input type="checkbox" .checked=${this.#alsoSigns} @change=${this.#toggleSigning} />
      Sign it too, to show that it is from me
    </label>`;

    return html`<div class="page" data-drop="Drop the file" ${dropZone((files) => this.take(files))}>
      ${masthead("Encrypt & sign", "Nothing leaves this machine.")}
      <div class="panel padded">
        <div class="modes" role="radiogroup" aria-label="What to do">${modes}</div>
        ${this.#mode === "keys" ? this.#drawRecipients() : nothing}
        ${this.drawInput("Message", "Type or paste the text, or drop a file here")}
        <div class="row spread">
          ${isSigning ? html`<span class="hint">Anybody can read it, and check that it is from you.</span>` : alsoSign}
          <button class="primary" aria-disabled=${this.isBusy} @click=${this.#start}>
            ${icon(isSigning ? "pen" : "lock")}${isSigning ? "Sign" : "Encrypt"}
          </button>
        </div>
        ${this.drawProgress()}
      </div>
      ${this.result}
    </div>`;
  }

  protected drawFailure(error: unknown): unknown {
    return drawVerdict({
      ...judgeFailure(error, ""),
      title: this.#mode === "sign" ? "Not signed" : "Not encrypted",
    });
  }

  #drawRecipients(): unknown {
    const chips =
      this.#recipients && labelsOf(this.#recipients).map((label) => html`<li><bdi>${label}</bdi></li>`);

    return html`<div class="actions">
      ${chips ? html`<ul class="chips" aria-label="Recipients">${chips}</ul>` : nothing}
      <button @click=${() => this.#changeRecipients().catch((error) => this.fail(error))}>
        ${icon("people")}${chips ? "Change recipients" : "Choose recipients"}
      </button>
    </div>`;
  }

  #setMode(mode: Mode): void {
    this.#mode = mode;
    this.changed();
  }

  #toggleSigning(): void {
    this.#alsoSigns = !this.#alsoSigns;
    this.changed();
  }

  async #changeRecipients(): Promise<void> {
    const { groups = [], keys = [] } = this.#recipients ?? {};
    const chosen = [...groups, ...keys.map(({ fingerprint }) => fingerprint)];
    const answer = await askRecipients(this.desk.agent, { chosen });
    if (!answer) return;

    this.#recipients = answer;
    this.changed();
  }

  async #askLock(signal: AbortSignal | undefined): Promise<Params<"encode">> {
    const { agent } = this.desk;
    if (this.#mode === "sign") return this.file ? { detached: true } : { clearsign: true };

    if (this.#mode === "password") {
      const { passphrase } = (await askNewPassphrase({ protects: "message", signal })) ?? cancelled();
      return { password: passphrase };
    }
    this.#recipients ??= await askRecipients(agent, { signal });
    const { to, groups } = this.#recipients ?? cancelled();

    // The name of a group that has gone would be taken for a part of somebody's user ID.
    for (const name of groups) await agent.groups.resolve({ name });
    return { to };
  }

  async #askSignature(signal: AbortSignal | undefined): Promise<Params<"encode">> {
    const { agent } = this.desk;
    if (this.#mode !== "sign" && !this.#alsoSigns) return {};

    const answer = await askSigner(agent, {
      signal,
      onAccept: ({ signer: key, passphrase }, call) => passphrase && agent.unlock({ key, passphrase }, call),
    });
    return answer ? { signers: [answer.signer], passphrase: answer.passphrase } : cancelled();
  }

  /** The dialogs are a part of the work, so that a change of its terms ends them too. */
  async #start(): Promise<void> {
    if (!this.isReady()) return;

    await this.stream(
      async (call) => {
        const terms = [await this.#askLock(call.signal), await this.#askSignature(call.signal)];
        const isShutOut = await this.#isShutOut();

        return { ...(await this.desk.agent.encode([...terms, { armor: !this.file }], call)), isShutOut };
      },
      (result, output) => this.#drawResult(result, output, result.isShutOut),
    );
  }

  /** Whether the user is about to make a message that they cannot read. */
  async #isShutOut(): Promise<boolean> {
    if (this.#mode !== "keys" || !this.#recipients) return false;

    const { keys, groups } = this.#recipients;
    const or = [...keys.map(({ fingerprint }) => ({ fingerprint })), ...groups.map((group) => ({ group }))];
    return (await this.desk.agent.keys.count({ secret: true, filter: { or } })).count === 0;
  }

  #drawResult({ warnings }: Result<"encode">, output: Output, isShutOut: boolean): unknown {
    const { file } = this;
    const isSigning = this.#mode === "sign";
    const readers = this.#recipients ? labelsOf(this.#recipients).join(", ") : "";
    const summary = {
      keys: `It is for ${readers}.${isShutOut ? " You cannot read it yourself, so keep the original." : ""}`,
      password: "Whoever has the password can read it.",
      sign: file ? "Send this signature together with the file." : "Send all of the text below.",
    }[this.#mode];

    const encrypted = this.#alsoSigns ? "Encrypted and signed" : "Encrypted";
    const name = file ? `${file.name}.${isSigning ? "sig" : "pgp"}` : "message.asc";
    const verdict = drawVerdict({
      tone: warnings.length > 0 ? "warn" : "good",
      title: isSigning ? "Signed" : encrypted,
      lines: [summary, ...warnings.map(({ message }) => sentence(message.replace(/, then: keyward .*/, "")))],
    });
    return html`${verdict}${this.drawOutput(file ? { ...output, text: undefined } : output, "Result", name)}`;
  }
}
customElements.define("keyward-encode", EncodeView);
