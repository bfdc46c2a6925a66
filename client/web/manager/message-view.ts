import { html, nothing } from "lit";
import { live } from "lit/directives/live.js";
import { MiB } from "../../../proto/limits.js";
import { printable } from "../../../proto/text.js";
import type { CallOptions } from "../../call.js";
import { icon } from "../dialogs/icons.js";
import { isDeclined } from "../dialogs/parts.js";
import type { Desk } from "./desk.js";
import { chooseFiles, save } from "./files.js";
import { size } from "./format.js";
import { drawVerdict } from "./verdict.js";
import { Part } from "./view.js";

export interface Output {
  data: Blob;
  /** If it is short, and is text. */
  text: string | undefined;
}

const LONGEST_SHOWN = MiB;
/** Output is handed to the browser in pieces of this size, which it may then keep on disk. */
const PIECE = 4 * MiB;

async function textIn(data: Blob): Promise<string | undefined> {
  if (data.size > LONGEST_SHOWN) return undefined;

  const text = await data.text();
  return /[\0\ufffd]/.test(text) ? undefined : text;
}

/** A view that takes typed text or a file, streams it through the agent, and shows what comes of it. */
export abstract class MessageView extends Part {
  protected text = "";
  protected file: File | undefined;
  /** It is dropped as soon as the input changes, so that no verdict stands beside what it is not about. */
  protected result: unknown;
  #work: { controller: AbortController; done: number | undefined } | undefined;

  constructor(desk: Desk) {
    super(desk);
    desk.addEventListener("forget", () => this.changed());
  }

  protected abstract drawFailure(error: unknown): unknown;

  protected get isBusy(): boolean {
    return this.#work !== undefined;
  }

  protected changed(): void {
    this.#work?.controller.abort();
    this.result = undefined;
    this.requestUpdate();
  }

  protected take([file]: File[]): void {
    this.file = file;
    this.changed();
  }

  /** Says what is lacking, if there is no input. */
  protected isReady(): boolean {
    if (this.file || this.text) return !this.#work;

    const lines = ["Type or paste the text, or drop a file."];
    this.#present(drawVerdict({ tone: "plain", title: "There is nothing here yet", lines }));
    return false;
  }

  /** `present` gets the output only once the call has succeeded. */
  protected async stream<Value>(
    call: (options: CallOptions) => Promise<Value>,
    present: (value: Value, output: Output) => unknown,
  ): Promise<void> {
    const work = { controller: new AbortController(), done: undefined as number | undefined };
    const { signal } = work.controller;
    const pieces: Blob[] = [];
    let chunks: Uint8Array[] = [];
    let held = 0;

    function output(chunk: Uint8Array): void {
      chunks.push(chunk);
      held += chunk.length;
      if (held < PIECE) return;

      pieces.push(new Blob(chunks as BlobPart[]));
      [chunks, held] = [[], 0];
    }
    const onEvent: CallOptions["onEvent"] = (event) => {
      if (event.type === "progress") work.done = event.done;
      this.requestUpdate();
    };

    this.changed();
    this.#work = work;
    try {
      const value = await call({ input: this.file ?? new Blob([this.text]), output, onEvent, signal });
      const data = new Blob([...pieces, ...chunks] as BlobPart[]);
      const text = await textIn(data);

      if (!signal.aborted) this.#present(present(value, { data, text }));
    } catch (error) {
      if (!signal.aborted) this.fail(error);
    } finally {
      this.#work = undefined;
      this.requestUpdate();
    }
  }

  protected fail(error: unknown): void {
    if (!isDeclined(error)) this.#present(this.drawFailure(error));
  }

  protected drawInput(label: string, placeholder: string): unknown {
    const onInput = (event: Event): void => {
      this.text = (event.target as HTMLTextAreaElement).value;
      this.changed();
    };
    const choose = async (): Promise<void> => this.take(await chooseFiles());
    if (this.file) return this.drawFile(this.file, () => this.take([]));

    return html`<div class="field">
      <div class="row spread">
        <label for="message">${label}</label>
        <button class="quiet" @click=${choose}>${icon("file")}Choose a file</button>
      </div>
      <textarea id="message" rows="7" spellcheck="false" autocomplete="off" placeholder=${placeholder}
        .value=${live(this.text)} @input=${onInput}></textarea>
    </div>`;
  }

  protected drawFile(file: File, remove: () => void, role = ""): unknown {
    const name = printable(file.name);

    return html`<div class="file">
      ${icon("file")}<bdi>${name}</bdi><span class="hint">${role} ${size(file.size)}</span>
      <button class="quiet plain" aria-label="Remove ${name}" @click=${remove}>${icon("cross")}</button>
    </div>`;
  }

  protected drawProgress(): unknown {
    if (!this.#work) return nothing;

    const { controller, done } = this.#work;
    const total = this.file?.size ?? 0;
    const isMeasured = done !== undefined && total > 0;
    return html`<div class="row progress">
      <progress aria-label="Progress" max=${total || 1} value=${isMeasured ? done : nothing}></progress>
      <span class="hint">${isMeasured ? `${size(done)} of ${size(total)}` : "Working…"}</span>
      <button @click=${() => controller.abort()}>Cancel</button>
    </div>`;
  }

  /** With no name, it can be read and not kept. */
  protected drawOutput({ data, text }: Output, label: string, name: string | undefined): unknown {
    const copy = (): Promise<void> =>
      this.desk.act(() => navigator.clipboard.writeText(text ?? "").then(() => "It is copied."));
    const keep = html`<div class="actions">
      ${text === undefined ? nothing : html`<button @click=${copy}>${icon("copy")}Copy</button>`}
      <button @click=${() => save(data, name ?? "")}>
        ${icon("down")}<span>Save <bdi>${printable(name ?? "")}</bdi></span>
      </button>
      <span class="hint">${size(data.size)}</span>
    </div>`;

    const shown = html`<textarea aria-label=${label} readonly rows="8" spellcheck="false" .value=${text}></textarea>`;

    return html`<div class="panel padded">
      ${name ? keep : html`<p class="hint">The sender asks that this be read and not saved.</p>`}
      ${text === undefined ? nothing : shown}
    </div>`;
  }

  #present(result: unknown): void {
    this.result = result;
    this.requestUpdate();
    void this.updateComplete.then(() => this.querySelector<HTMLElement>(".verdict")?.focus());
  }
}
