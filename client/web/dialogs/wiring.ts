import type { AgentEvent } from "../../../proto/events.js";
import type { Recipient } from "../../../proto/outcomes.js";
import type { Question } from "../../../proto/questions.js";
import type { Agent, AgentOptions } from "../../agent.js";
import type { Handlers } from "../../handlers.js";
import { askConfirmation } from "./confirmation.js";
import type { DialogOptions } from "./contract.js";
import { askNewPassphrase } from "./new-passphrase.js";
import { askPassphrase } from "./passphrase.js";
import { askRecipients } from "./recipients.js";

type Wired = "passphrase" | "password" | "confirm" | "recipients";

/** A question as the wire has it. `call` is null if it is another client's. */
export type AskedQuestion = { [Type in Wired]: Question<Type> & { type: Type; call: number | null } }[Wired];

export type Customization = DialogOptions | ((question: AskedQuestion) => DialogOptions);

/** Who a message is for comes as an event, just before the first question about it. */
class Audience {
  #announced: Recipient[] | undefined;
  #asked: { call: number; recipients: Recipient[] } | undefined;

  hear(event: AgentEvent): void {
    if (event.type === "recipients") this.#announced = event.recipients;
    else if (event.type === "end") this.#announced = undefined;
  }

  of(call: number | null): Recipient[] {
    if (call !== null && this.#announced && this.#asked?.call !== call)
      this.#asked = { call, recipients: this.#announced };

    return this.#asked?.call === call ? this.#asked.recipients : [];
  }
}

/** Connects, and has dialogs answer the agent's questions. A handler in `options` takes the place of its dialog. */
export async function withDialogs<Options extends AgentOptions>(
  connect: (options: Options) => Promise<Agent>,
  options: Options,
  customization: Customization = {},
): Promise<Agent> {
  const audience = new Audience();

  function optionsFor(question: object, signal: AbortSignal): DialogOptions {
    const asked = question as AskedQuestion;
    const own = typeof customization === "function" ? customization(asked) : customization;

    return {
      isRequest: asked.call === null,
      ...own,
      signal: own.signal ? AbortSignal.any([own.signal, signal]) : signal,
    };
  }

  const onPassphrase: Handlers["onPassphrase"] = async (question, { signal }) => {
    const { key, purpose, attempt, message } = question;
    const shared = { message, ...optionsFor(question, signal) };

    if (purpose === "new" || purpose === "encrypt")
      return (await askNewPassphrase({ protects: purpose === "new" ? "key" : "message", ...shared }))
        ?.passphrase;

    const recipients = purpose === "decrypt" ? audience.of((question as AskedQuestion).call) : undefined;
    return (await askPassphrase({ key, recipients, attempt, ...shared }))?.passphrase;
  };

  const agent: Agent = await connect({
    onPassphrase,
    async onConfirm(question, { signal }) {
      const answer = await askConfirmation({ message: question.message, ...optionsFor(question, signal) });
      return answer !== undefined;
    },
    onRecipients: async (question, { signal }) =>
      (await askRecipients(agent, { spec: question.spec, ...optionsFor(question, signal) }))?.to,
    ...options,
    onEvent(event) {
      audience.hear(event);
      options.onEvent?.(event);
    },
  });
  return agent;
}
