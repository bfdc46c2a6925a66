import { KeywardError } from "../../proto/errors.js";
import { checkLimit } from "../../proto/limits.js";
import { hashToken } from "../actors/grants.js";
import { sessionsOf } from "../actors/services.js";
import { FIRST_PENALTY } from "../actors/throttle.js";
import type { Principal, Stranger } from "../session/principal.js";
import type { Context } from "./context.js";

function identify({ agent }: Context, stranger: Stranger, token: string | undefined): Principal | undefined {
  if (stranger.admit) return token === undefined ? undefined : stranger.admit(token);

  const hash = token === undefined ? undefined : hashToken(token);
  const grant = agent.grants.live().find(({ tokenHash, origin, peer }) => {
    const isProved =
      peer === null ? hash === tokenHash : stranger.peers.includes(peer) && (hash ?? tokenHash) === tokenHash;
    return isProved && origin === stranger.origin;
  });
  return grant && { kind: "app", grant };
}

/**
 * Lets a WebSocket client in, by its token or by the key that it proved, and at once, so that a call may follow
 * straight behind. With neither it stays a stranger, and may pair. False if its token is wrong.
 */
export function admit(context: Context, stranger: Stranger, token: string | undefined): boolean {
  const principal = identify(context, stranger, token);
  if (!principal) return token === undefined;

  if (principal.kind === "app")
    checkLimit(
      "appConnections",
      sessionsOf(context.agent, principal.grant).length + 1,
      "share one among its calls",
    );
  context.call.session.admit(principal);
  return true;
}

/** Only the refusal is slow. If right tokens waited in the same line, wrong ones could keep them out. */
export async function refuseToken({ agent, call }: Context, { address, origin }: Stranger): Promise<never> {
  const pause = (): Promise<undefined> =>
    new Promise((resolve) => agent.clock.setTimeout(() => resolve(undefined), FIRST_PENALTY));
  const refusal = new KeywardError(
    "DENIED",
    "that token is unknown, expired or revoked, or is bound to another origin or peer",
    "pair again, or have the owner make a new one with: keyward app add",
  );

  // A guesser need not stay for the answer, and is audited all the same.
  await agent.tokenGuesses.guess(`${address} ${origin}`, call.signal, pause).catch(() => {});
  throw refusal;
}
