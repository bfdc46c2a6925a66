import { html, nothing } from "lit";
import { MiB } from "../../../proto/limits.js";
import type { Result } from "../../../proto/methods.js";
import { icon } from "../dialogs/icons.js";
import { searchKeyserver } from "../dialogs/keyserver-search.js";
import { codeOf } from "../dialogs/parts.js";
import { chooseFiles, dropZone } from "./files.js";
import { MessageView, type Output } from "./message-view.js";
import { drawVerdict, judge, judgeFailure } from "./verdict.js";
import { masthead } from "./view.js";

const LARGEST_SIGNATURE = MiB;

function lackSignedData(): never {
  throw new Error(
    "This is a signature on its own.\nAdd it as a separate signature, and give what it signs as the message.",
  );
}

export class DecodeView extends MessageView {
  #signature: File | undefined;

  override render(): unknown {
    const choose = html`<button class="quiet" @click=${async () => this.#setSignature((await chooseFiles())[0])}>
      ${icon("pen")}Add a separate signature
    </button>`;

    return html`<div class="page" data-drop="Drop the file, or a file and its signature"
      ${dropZone((files) => this.take(files))}>
      ${masthead("Decrypt & verify", "Read a message, and see who it is from.")}
      <div class="panel padded">
        ${this.drawInput("Encrypted or signed message", "Paste the message, or drop a file here")}
        ${this.#signature ? this.drawFile(this.#signature, () => this.#setSignature(undefined), "signature,") : nothing}
        <div class="row spread">
          ${this.#signature ? html`<span></span>` : choose}
          <button class="primary" aria-disabled=${this.isBusy} @click=${() => this.#start()}>
            ${icon("letter")}${this.#signature ? "Verify" : "Decrypt or verify"}
          </button>
        </div>
        ${this.drawProgress()}
      </div>
      ${this.result}
    </div>`;
  }

  /** A signature is told by its name: `.sig`, or its file's name and more. */
  protected override take(files: File[]): void {
    const known = [...files, ...(this.file ? [this.file] : [])];
    const isBeside = ({ name }: File): boolean => known.some((other) => name === `${other.name}.asc`);
    const signature = known.find((file) => file.name.endsWith(".sig") || isBeside(file));
    const data = files.filter((file) => file !== signature);

    const isDataKept = signature !== undefined && data.length === 0 && signature !== this.file;

    if (signature && files.length > 0) this.#setSignature(signature);
    if (!isDataKept) super.take(data);
  }

  protected drawFailure(error: unknown): unknown {
    const allow = html`<button @click=${() => this.#start({ legacy: true })}>Read it anyway</button>`;
    return drawVerdict(
      judgeFailure(error, "This could not be read"),
      codeOf(error) === "LEGACY_REQUIRED" ? allow : nothing,
    );
  }

  #setSignature(file: File | undefined): void {
    this.#signature = file;
    this.changed();
  }

  async #readSignature(): Promise<Uint8Array | undefined> {
    if (!this.#signature) return undefined;
    if (this.#signature.size <= LARGEST_SIGNATURE) return new Uint8Array(await this.#signature.arrayBuffer());

    throw new Error("That file is too large to be a signature.\nCheck that the two are the right way round.");
  }

  async #start({ legacy = false } = {}): Promise<void> {
    if (!this.isReady()) return;

    await this.stream(
      async (call) => {
        const signature = await this.#readSignature();
        return this.desk.agent.decode({ signature, legacy }, { ...call, onSignedData: lackSignedData });
      },
      (result, output) => this.#drawResult(result, output),
    );
  }

  #drawResult(result: Result<"decode">, output: Output): unknown {
    const { sections, signatures } = result;
    const unknown = signatures.find(({ status }) => status === "unknown-key");
    const query = unknown?.signingFingerprint ?? unknown?.keyId;
    const lookUp = html`<button @click=${() => this.#fetch(query ?? "")}>${icon("globe")}Find the key online</button>`;
    const verdict = drawVerdict(judge(result), query ? lookUp : nothing);
    if (this.#signature) return verdict;

    // The name inside a message is the sender's, and is never used. What cannot be shown has to be saved.
    const name = this.file ? this.file.name.replace(/\.(pgp|gpg|asc)$/i, "") : "message.txt";
    const isEyesOnly = output.text !== undefined && sections.some(({ literal }) => literal?.eyesOnly);
    return html`${verdict}${this.drawOutput(output, "Content", isEyesOnly ? undefined : name || "message")}`;
  }

  #fetch(query: string): void {
    void this.desk.act(async () => {
      if (await searchKeyserver(this.desk.agent, { query })) await this.#start();
    });
  }
}
customElements.define("keyward-decode", DecodeView);
