import type { AgentEvent } from "../proto/events.js";
import type { Fields } from "../proto/messages.js";
import type { Question, QuestionType } from "../proto/questions.js";

/** Give the answer; or nothing, to decline; or throw, to abort the call. `signal` fires if it is no longer wanted. */
type Answering<Type extends QuestionType, Value> = (
  question: Question<Type>,
  options: { signal: AbortSignal },
) => Value | undefined | null | Promise<Value | undefined | null>;

type Data = Uint8Array | string;

/** Set on a connection for all of its calls, or on one call. */
export interface Handlers {
  onEvent?: (event: AgentEvent) => void;
  /** A key's passphrase; and, with no `onPassword`, a message's password, for which `key` is null. */
  onPassphrase?: Answering<"passphrase", Data>;
  onPassword?: Answering<"password", Data>;
  /** Give the key, which is imported. */
  onMissingKey?: Answering<"missing-key", Data>;
  /** Give the data that a detached signature signs. */
  onSignedData?: Answering<"signed-data", Data>;
  onConfirm?: Answering<"confirm", boolean>;
  /** Give key specs. */
  onRecipients?: Answering<"recipients", string[]>;
}

/** For each question, its handler and the field that carries the answer. */
const ANSWERERS: Record<QuestionType, [handler: Exclude<keyof Handlers, "onEvent">, field: string]> = {
  passphrase: ["onPassphrase", "passphrase"],
  password: ["onPassword", "password"],
  "missing-key": ["onMissingKey", "data"],
  "signed-data": ["onSignedData", "data"],
  confirm: ["onConfirm", "confirmed"],
  recipients: ["onRecipients", "to"],
};

export function questionsAnsweredBy(handlers: Handlers): QuestionType[] {
  return (Object.keys(ANSWERERS) as QuestionType[]).filter((type) => handlers[ANSWERERS[type][0]]);
}

/** The answer as the wire wants it: null to decline, and undefined if there is no handler for the question. */
export async function answer(
  handlers: Handlers,
  question: Fields,
  signal: AbortSignal,
): Promise<Fields | null | undefined> {
  const type =
    question.type === "password" && !handlers.onPassword ? "passphrase" : (question.type as QuestionType);
  const [name, field] = ANSWERERS[type] ?? [];
  const handler = name && (handlers[name] as Answering<QuestionType, unknown> | undefined);
  if (!handler || !field) return undefined;

  const value = await handler(question as Question<QuestionType>, { signal });
  return value === undefined || value === null ? null : { [field]: value };
}
