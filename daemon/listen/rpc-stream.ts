import type { Socket } from "node:net";
import { KeywardError } from "../../proto/errors.js";
import { FrameReader } from "../../proto/frames.js";
import { decodeMessage } from "../../proto/messages.js";
import type { Agent } from "../actors/services.js";
import { type Principal, Session, type Transport } from "../session/session.js";
import { describeFault } from "../store/log.js";

/** How long a peer that does not read may keep a closed connection's last bytes waiting. */
const LINGER = 1000;

function transportOver(socket: Socket): Transport {
  const waiting = new Set<() => void>();
  socket.on("drain", () => {
    for (const callback of [...waiting]) callback();
  });

  return {
    send(parts, canWait) {
      if (!socket.writableCorked) {
        socket.cork();
        if (canWait) setImmediate(() => socket.uncork());
      }
      for (const part of parts) socket.write(part);
      if (!canWait) socket.uncork();
    },
    get backlog() {
      return socket.writableLength;
    },
    onDrain(callback) {
      waiting.add(callback);
      return () => waiting.delete(callback);
    },
    setReading: (isReading) => (isReading ? socket.resume() : socket.pause()),
    close() {
      socket.destroySoon();
      setTimeout(() => socket.destroy(), LINGER).unref();
    },
  };
}

/** Speaks msgpack-RPC on a byte stream. */
export function serveRpc(agent: Agent, socket: Socket, principal: Principal): void {
  const session = new Session(transportOver(socket), principal);
  const frames = new FrameReader({ trusted: false });
  const tell = agent.connect(session);

  socket.on("error", () => socket.destroy());
  if (!tell) {
    session.close();
    return;
  }

  socket.on("data", (chunk) => {
    try {
      for (const frame of frames.push(chunk)) {
        const call = session.receive(decodeMessage(frame));
        if (call) tell({ type: "call", call, size: frame.length });
      }
    } catch (error) {
      if (!(error instanceof KeywardError)) agent.log(`a connection failed: ${describeFault(error)}`);

      socket.removeAllListeners("data");
      session.refuse(error instanceof KeywardError ? error : new KeywardError("INTERNAL"));
    }
  });

  socket.on("drain", () => tell({ type: "drained" }));
  socket.on("close", () => {
    tell({ type: "close", reason: new KeywardError("DISCONNECTED") });
    session.close();
  });
}
