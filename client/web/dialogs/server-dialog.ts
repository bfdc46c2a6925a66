import { html, nothing } from "lit";
import type { Agent } from "../../agent.js";
import type { CallOptions } from "../../call.js";
import type { DialogOptions } from "./contract.js";
import { Dialog } from "./dialog.js";

const PROGRESS = { connecting: "connecting", busy: "busy", "backing-off": "backingOff" } as const;

/** A dialog that talks to a keyserver. The owner may name any; an app gets those in the settings. */
export abstract class ServerDialog<
  Answer extends object,
  Options extends DialogOptions<Answer> & { server?: string },
> extends Dialog<Answer, Options & { agent: Agent }> {
  #listed: string[] = [];

  protected override async prepare(): Promise<void> {
    const { agent } = this.options;
    const { keyservers } = agent.grant ? { keyservers: [] } : await agent.keyserver.list();

    this.#listed = keyservers.filter(({ listed }) => listed).map(({ server }) => server);
  }

  /** Undefined means those in the settings, in turn. */
  protected get server(): string | undefined {
    const field = this.hasUpdated ? this.find("#server") : null;
    return field ? field.value.trim() || undefined : this.options.server;
  }

  protected get firstServer(): string | undefined {
    return this.server ?? this.#listed[0];
  }

  protected renderServer(): unknown {
    if (this.options.agent.grant) return nothing;

    return html`<label class="field">
        ${this.say("server")}
        <input
          id="server"
          list="servers"
          spellcheck="false"
          value=${this.options.server ?? ""}
          placeholder=${this.#listed.join(", ")}
        />
      </label>
      <datalist id="servers">${this.#listed.map((server) => html`<option value=${server}></option>`)}</datalist>`;
  }

  protected watching(signal: AbortSignal): CallOptions {
    return {
      signal,
      onEvent: (event) => {
        if (event.type === "keyserver" && event.state !== "idle")
          this.showProgress(this.say(PROGRESS[event.state], { server: event.server }));
      },
    };
  }
}
