import { KeywardError } from "../../proto/errors.js";
import { hashToken } from "../actors/grants.js";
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
 * Lets a WebSocket client in, by its token or by the key that it proved. With neither it stays a stranger, and
 * may pair. Unless it is being slowed down this is done at once, so that a call may follow straight behind.
 */
export function admit(
  context: Context,
  stranger: Stranger,
  token: string | undefined,
): Promise<void> | undefined {
  const { agent, call } = context;
  const source = `${stranger.address} ${stranger.origin}`;
  const attempt = (): Principal | undefined => {
    const principal = identify(context, stranger, token);
    if (principal) call.session.admit(principal);
    return principal;
  };

  if ((token === undefined || agent.tokenGuesses.isClear(source)) && (attempt() || token === undefined))
    return undefined;

  return agent.tokenGuesses
    .guess(source, call.signal, async () => attempt())
    .then((principal) => {
      if (principal) return;

      throw new KeywardError(
        "DENIED",
        "that token is unknown, expired or revoked, or is bound to another origin or peer",
        "pair again, or have the owner make a new one with: keyward app add",
      );
    });
}
