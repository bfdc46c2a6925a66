import type { Operation } from "../../proto/apps.js";
import { KeywardError } from "../../proto/errors.js";
import type { KeyName } from "../../proto/keys.js";
import type { Right } from "../../proto/methods/method.js";
import { keyLabel, printable } from "../../proto/text.js";
import { holds, mayUseKey } from "../session/principal.js";
import type { SecretRequest } from "./asking.js";
import { askOwner } from "./confirming.js";
import type { Context } from "./context.js";

// The checks that a call meets on its way, and the trail that it leaves.

type Purpose = SecretRequest["purpose"];

/** A refusal that knows what was refused, for the audit log. */
export class Refusal extends KeywardError {
  readonly operation: string | undefined;
  readonly key: KeyName | undefined;

  constructor(error: KeywardError, operation?: string, key?: KeyName) {
    super(error.code, error.message);
    this.operation = operation;
    this.key = key;
  }
}

export function denied(cause: string, operation?: string, key?: KeyName): Refusal {
  const next = "the agent's owner can see what it is allowed with: keyward app list";
  return new Refusal(new KeywardError("DENIED", cause, next), operation, key);
}

export function keyDenied(key: KeyName, operation: string): Refusal {
  return denied(`this app may not use key ${keyLabel(key)}`, operation, key);
}

/** `what` completes "this app may not". */
export function demand({ agent, principal }: Context, right: Right, what: string = right): void {
  if (principal.kind === "app" && !agent.grants.isLive(principal.grant))
    throw denied("this app's grant has ended");
  if (holds(principal, right)) return;

  if (principal.kind !== "stranger") throw denied(`this app may not ${what}`, right);
  throw new KeywardError(
    "DENIED",
    "this connection has no grant",
    "send hello with a token first, or ask for one with apps.pair",
  );
}

/** The operation that a use of a key falls under. Any other use is the owner's alone. */
function operationOf({ right }: Context, purpose: Purpose): Operation | undefined {
  if (right === "raw") return "raw";
  return (["sign", "decrypt", "authenticate", "unlock"] as const).find((operation) => operation === purpose);
}

/** The gate in front of the vault: no secret key is opened or handed out, cached or not, without passing it. */
export async function permit(context: Context, key: KeyName, purpose: Purpose): Promise<void> {
  const { principal } = context;
  if (principal.kind === "owner") return;

  const operation = operationOf(context, purpose);
  if (!operation || !holds(principal, operation)) throw denied(`this app may not ${purpose}`, purpose, key);
  if (principal.kind !== "app" || !mayUseKey(principal, key.fingerprint)) throw keyDenied(key, purpose);

  if (principal.grant.confirm) {
    const answer = await askOwner(
      context,
      `Let "${printable(principal.grant.name)}" ${purpose} with key ${keyLabel(key)}, this once?`,
    );

    if (answer === "no") throw denied("the agent's owner did not allow it", purpose, key);
    if (answer === "nobody") {
      const cause = "each use needs the owner's yes, and there is no prompter or pinentry to ask";
      throw new Refusal(
        new KeywardError("DENIED", cause, "the owner can take such questions with: keyward app watch"),
        purpose,
        key,
      );
    }
  }
  demand(context, operation);
}

const LONGEST_NAME = 100;

/** Notes a use of a key or, given an error, a refusal. */
export function audit(
  { agent, call, principal, now }: Context,
  { operation, key }: { operation?: string | undefined; key?: KeyName | undefined },
  error?: KeywardError,
): void {
  const name = principal.kind === "stranger" ? (principal.origin ?? principal.address) : call.session.appName;

  agent.audit.record({
    time: now,
    client: principal.kind,
    app: name?.slice(0, LONGEST_NAME) ?? null,
    method: call.method,
    operation: operation ?? null,
    fingerprint: key?.fingerprint ?? null,
    userId: key?.userId?.slice(0, LONGEST_NAME) ?? null,
    refused: error?.code ?? null,
  });
}
