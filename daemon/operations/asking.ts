import { KeywardError } from "../../proto/errors.js";
import type { KeyName } from "../../proto/keys.js";
import type { Terminal } from "../../proto/methods/agent.js";
import type { Answer, Question, QuestionType } from "../../proto/questions.js";
import { keyLabel, printable } from "../../proto/text.js";
import { MOST_ATTEMPTS } from "../actors/secret.js";
import type { Session } from "../session/session.js";
import type { Context } from "./context.js";
import { askPinentry, findPinentry } from "./pinentry.js";
import { Turns } from "./turns.js";

/** A key's passphrase or, with no key, a message's password. A new key has no name yet either. */
export interface SecretRequest {
  key: KeyName | null;
  purpose: Question<"passphrase">["purpose"];
  /** What to say, where it is neither of those. */
  message?: string | undefined;
}

/** Puts a question to the calling client. Undefined if it declines, or does not take such questions. */
export async function askCaller<Type extends QuestionType>(
  { call }: Context,
  type: Type,
  question: Question<Type>,
): Promise<Answer<Type> | undefined> {
  if (!call.session.answers(type)) return undefined;

  const reply = await call.whileAsking(() =>
    call.session.ask(type, { ...question, call: call.id }, call.signal),
  );
  return reply === "declined" || reply === "unanswered" ? undefined : reply;
}

function isPassword({ key, purpose }: SecretRequest): boolean {
  return key === null && purpose !== "new";
}

function questionTypeFor(session: Session, request: SecretRequest): "passphrase" | "password" | undefined {
  if (isPassword(request) && session.answers("password")) return "password";
  return session.answers("passphrase") ? "passphrase" : undefined;
}

/** The owner's clients that have offered to prompt for others, the latest first. */
export function prompters({ agent, call }: Context): Session[] {
  return agent
    .sessions()
    .filter((session) => session.hello.prompter && session !== call.session)
    .reverse();
}

/** The calling client, then the prompters. But an app is asked for a key's passphrase only if the owner cannot be. */
function clientsToAsk(context: Context, request: SecretRequest): Session[] {
  const answering = (sessions: Session[]): Session[] =>
    sessions.filter((session) => questionTypeFor(session, request));
  const [caller, others] = [answering([context.call.session]), answering(prompters(context))];
  const isApp = context.principal.kind !== "owner";
  if (isApp && request.purpose === "login") return others;

  const isForOwner = isApp && request.key !== null;

  return isForOwner && (others.length > 0 || pinentryFor(context)) ? others : [...caller, ...others];
}

/** A client that does not say where its user is gets the display, if any, that the agent started on. */
export function terminalOf({ call }: Context): Terminal {
  return (
    call.session.hello.terminal ?? {
      display: process.env.DISPLAY,
      waylandDisplay: process.env.WAYLAND_DISPLAY,
    }
  );
}

export function pinentryFor(context: Context): string | undefined {
  return findPinentry(context.agent.store.settings.get("pinentry"), terminalOf(context));
}

export function canAsk(context: Context): boolean {
  return (
    clientsToAsk(context, { key: null, purpose: "decrypt" }).length > 0 || pinentryFor(context) !== undefined
  );
}

/** Who would be asked first. Throws `PASSPHRASE_REQUIRED` if there is nobody. */
export function routeFor(context: Context, request: SecretRequest): unknown {
  const [client] = clientsToAsk(context, request);
  if (client) return client;
  if (pinentryFor(context)) return JSON.stringify(terminalOf(context));

  throw secretRequired(request, "there is no terminal, prompter or pinentry to ask");
}

function secretRequired(request: SecretRequest, why: string): KeywardError {
  const { key } = request;
  const needs = key
    ? `key ${keyLabel(key)} is locked`
    : `a ${isPassword(request) ? "password" : "passphrase"} is needed`;
  const option = isPassword(request)
    ? "--password-file (the `password` option)"
    : "--passphrase-file (the `passphrase` option)";
  const unlock =
    key && request.purpose !== "export" && request.purpose !== "edit"
      ? `, or first run: keyward unlock ${key.keyId}`
      : "";

  return new KeywardError("PASSPHRASE_REQUIRED", `${needs}, and ${why}`, `give it with ${option}${unlock}`);
}

export function wrongSecret({ key }: SecretRequest): KeywardError {
  const cause = key
    ? `that is not the passphrase of key ${keyLabel(key)}`
    : "that password does not open the message";
  return new KeywardError(
    "BAD_PASSPHRASE",
    cause,
    "check it, and the keyboard's layout and Caps Lock, and try again",
  );
}

function sentenceFor({ key, purpose }: SecretRequest, app: string | null): string {
  const forApp = app ? ` for "${printable(app)}"` : "";

  if (purpose === "new") return "Choose a new passphrase for the key.";
  if (key) return `Enter the passphrase of key ${keyLabel(key)}, to ${purpose}${forApp}.`;
  return purpose === "encrypt"
    ? `Choose a password for the message${app ? ` of "${printable(app)}"` : ""}.`
    : `Enter the message's password, to decrypt${forApp}.`;
}

/** An app gets one pinentry at a time, however many calls it makes. */
const appPrompts = new Turns();

/** Asks once, by the first way that works. Throws `PASSPHRASE_REQUIRED` if the user declines. */
export async function askSecret(
  context: Context,
  request: SecretRequest,
  attempt: number,
  signal: AbortSignal,
): Promise<Uint8Array> {
  const { call, principal } = context;
  const app = call.session.appName ?? null;
  const message = request.message ?? sentenceFor(request, app);
  const declined = (): KeywardError => secretRequired(request, "the prompt was declined");

  for (const session of clientsToAsk(context, request)) {
    const type = questionTypeFor(session, request) ?? "passphrase";
    const question = { ...request, attempt, app, message, call: session === call.session ? call.id : null };
    const reply = await session.ask(type, question, signal);

    if (reply === "declined") throw declined();
    if (reply !== "unanswered") return "passphrase" in reply ? reply.passphrase : reply.password;
  }

  // The caller may have left while it was being asked, and then nobody wants the answer.
  call.signal.throwIfAborted();
  const program = pinentryFor(context);
  if (!program) throw secretRequired(request, "nobody answered");

  const prompt = {
    message,
    label: isPassword(request) ? "Password" : "Passphrase",
    error: attempt > 1 ? `That was wrong (try ${attempt} of ${MOST_ATTEMPTS})` : undefined,
    isNew: request.purpose === "new" || request.purpose === "encrypt",
  };
  const show = (): Promise<Uint8Array | undefined> =>
    askPinentry(program, terminalOf(context), prompt, signal);
  const typed = await (principal.kind === "app" ? appPrompts.take(principal.grant.id, show, signal) : show());
  if (!typed) throw declined();
  return typed;
}

/** Asks for a passphrase or password that is being chosen, and so cannot be wrong. */
export function askNewSecret(context: Context, purpose: "new" | "encrypt"): Promise<Uint8Array> {
  const request = { key: null, purpose };

  routeFor(context, request);
  return context.call.whileAsking(() => askSecret(context, request, 1, context.call.signal));
}
