import type { Socket } from "node:net";
import { FrameReader } from "../../proto/frames.js";
import type { Agent } from "../actors/services.js";
import type { Principal } from "../session/principal.js";
import { Session, type Transport } from "../session/session.js";
import { converse, drainsOf } from "./conversation.js";

/** How long a peer that does not read may keep a closed connection's last bytes waiting. */
const LINGER = 1000;

function transportOver(socket: Socket): Transport {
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
    onDrain: drainsOf(socket),
    setReading: (isReading) => (isReading ? socket.resume() : socket.pause()),
    close() {
      // A peer that is still writing would otherwise fail at that, before it had read why.
      socket.end().resume();
      setTimeout(() => socket.destroy(), LINGER).unref();
    },
  };
}

/** Speaks msgpack-RPC on a byte stream. */
export function serveRpc(agent: Agent, socket: Socket, principal: Principal): void {
  const frames = new FrameReader({ trusted: false });
  const receive = converse(agent, new Session(transportOver(socket), principal), socket);

  socket.on("data", (chunk) => receive(() => frames.push(chunk)));
}
