import { MOST_ATTEMPTS } from "../actors/secret.js";
import type { SecretName } from "../actors/vault.js";
import type { LaneName } from "../actors/workers.js";
import { toText } from "../pgp/bytes/octets.js";
import type { S2k } from "../pgp/packets/s2k.js";
import { vaultScope } from "../session/principal.js";
import { askSecret, routeFor, type SecretRequest, wrongSecret } from "./asking.js";
import type { Context } from "./context.js";
import { audit } from "./permitting.js";
import { Turns } from "./turns.js";

/** Something that a passphrase or password opens. */
export interface Lock<Value> extends SecretRequest {
  /** What the call brought, which is tried in place of asking. */
  given: Uint8Array | undefined;
  /** Undefined if the passphrase is wrong. */
  open(passphrase: Uint8Array, signal: AbortSignal): Promise<Value | undefined>;
}

const tries = new Turns();

export function laneFor(s2ks: S2k[]): LaneName {
  return s2ks.some(({ kind }) => kind === "argon2") ? "argon2" : "compute";
}

/** The same letters have been other bytes on other systems: composed or not, and before that Latin-1. */
function spellingsOf(passphrase: Uint8Array): Uint8Array[] {
  const text = toText(passphrase);
  const composed = text.normalize("NFC");
  const spellings = [passphrase, Buffer.from(composed), Buffer.from(text.normalize("NFD"))];
  if (!/[^\0-\xff]/.test(composed)) spellings.push(Buffer.from(composed, "latin1"));

  return spellings.filter(
    (bytes, index) => spellings.findIndex((other) => Buffer.compare(bytes, other) === 0) === index,
  );
}

/** An app could otherwise use the agent to guess at a key's passphrase. Each wrong one is audited. */
async function tryOpening<Value>(
  context: Context,
  lock: Lock<Value>,
  passphrase: Uint8Array,
  signal: AbortSignal,
): Promise<Value | undefined> {
  const { agent, principal } = context;

  async function attempt(): Promise<Value | undefined> {
    for (const spelling of spellingsOf(passphrase)) {
      const value = await lock.open(spelling, signal);
      if (value !== undefined) return value;
    }
    if (lock.key) audit(context, { operation: lock.purpose, key: lock.key }, wrongSecret(lock));
    return undefined;
  }
  return principal.kind === "app" && lock.key && passphrase.length > 0
    ? agent.passphraseGuesses.guess(principal.grant.id, signal, attempt)
    : attempt();
}

function requestOf({ key, purpose, message }: SecretRequest): SecretRequest {
  return { key, purpose, message };
}

/** Gets a secret from the cache, or by the passphrase that the call brought, or by asking; and caches it. */
export async function obtain<Value>(context: Context, name: SecretName, lock: Lock<Value>): Promise<Value> {
  const { vault } = context.agent;
  const { call, principal } = context;

  const cached = vault.take<Value>(name.id);
  if (cached !== undefined) return cached;

  const request = requestOf(lock);
  const route = lock.given ? undefined : routeFor(context, request);

  // In turn, so that calls which all bring the passphrase pay for one S2K between them. An app that is asked
  // for it waits in a line of its own, where it can hold up nobody else.
  if (lock.given || (principal.kind === "app" && route === call.session)) {
    return tries.take(
      vaultScope(principal) + name.id,
      async () => vault.take<Value>(name.id) ?? vault.putWhenOpened(name, () => openAfresh(context, lock)),
      call.signal,
    );
  }

  const prompting = {
    route,
    attempt: async (number: number, signal: AbortSignal) =>
      tryOpening(context, lock, await askSecret(context, request, number, signal), signal),
  };
  const value = await call.whileAsking(() => vault.wait(name, prompting, call.signal));

  if (value === undefined) throw wrongSecret(request);
  return value;
}

/** Has the passphrase proved anew, whatever is cached, and caches nothing. */
export async function openAfresh<Value>(context: Context, lock: Lock<Value>): Promise<Value> {
  const { call } = context;
  const request = requestOf(lock);
  if (!lock.given) routeFor(context, request);

  for (let attempt = 1; attempt <= (lock.given ? 1 : MOST_ATTEMPTS); attempt++) {
    const passphrase =
      lock.given ?? (await call.whileAsking(() => askSecret(context, request, attempt, call.signal)));
    const value = await tryOpening(context, lock, passphrase, call.signal);
    if (value !== undefined) return value;
  }
  throw wrongSecret(request);
}
