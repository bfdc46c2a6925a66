import type { Socket } from "node:net";
import { KeywardError } from "../../proto/errors.js";
import { checkLimit } from "../../proto/limits.js";
import { decodeMessage } from "../../proto/messages.js";
import { type Agent, sessionsOf } from "../actors/services.js";
import type { Session, Transport } from "../session/session.js";
import { describeFault } from "../store/log.js";

export function drainsOf(socket: Socket): Transport["onDrain"] {
  const waiting = new Set<() => void>();
  socket.on("drain", () => {
    for (const callback of [...waiting]) callback();
  });

  return (callback) => {
    waiting.add(callback);
    return () => waiting.delete(callback);
  };
}

/**
 * Gives a session its connection actor, and gives the way to pass it frames as they are read. A fault in reading
 * them ends the session; and once that has ended, for whatever reason, its calls are cancelled and it takes no more.
 */
export function converse(
  agent: Agent,
  session: Session,
  socket: Socket,
): (read: () => Iterable<Uint8Array>) => void {
  const tell = agent.connect(session);

  socket.on("error", () => socket.destroy()).on("close", () => session.close());
  socket.on("drain", () => tell?.({ type: "drained" }));
  session.onClose(() => tell?.({ type: "close", reason: new KeywardError("DISCONNECTED") }));
  if (!tell) session.close();

  const receive = (read: () => Iterable<Uint8Array>): void => {
    try {
      for (const frame of session.isClosed ? [] : read()) {
        const call = session.isClosed ? undefined : session.receive(decodeMessage(frame));
        if (call) tell?.({ type: "call", call, size: frame.length });
      }
    } catch (error) {
      if (!(error instanceof KeywardError)) agent.log(`a connection failed: ${describeFault(error)}`);
      session.refuse(error instanceof KeywardError ? error : new KeywardError("INTERNAL"));
    }
  };

  const { principal } = session;
  if (principal.kind === "app") {
    receive(() => {
      checkLimit("appConnections", sessionsOf(agent, principal.grant).length, "share one among its calls");
      return [];
    });
  }
  return receive;
}
