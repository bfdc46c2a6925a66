import type { Socket } from "node:net";
import type { WebSocket } from "ws";
import { KeywardError } from "../../../proto/errors.js";
import { FrameReader } from "../../../proto/frames.js";
import { checkLimit } from "../../../proto/limits.js";
import type { Agent } from "../../actors/services.js";
import type { Stranger } from "../../session/principal.js";
import { Session, type Transport } from "../../session/session.js";
import { converse, drainsOf } from "../conversation.js";

const HEARTBEAT = 15_000;
/** How many heartbeats in a row a peer may be silent for. */
const MOST_SILENCES = 2;
/** Enough to say hello, pair and answer heartbeats for as long as pairing takes. */
const STRANGERS_MESSAGES = 64;
/** A masked frame's longest header (RFC 6455 section 5.2), for each of those. */
const FRAMING = 14;
const LINGER = 1000;

function transportOver(webSocket: WebSocket, socket: Socket): Transport {
  return {
    send(parts) {
      const frame = Buffer.concat(parts);
      if (frame.length > 0) webSocket.send(frame);
    },
    get backlog() {
      return webSocket.bufferedAmount;
    },
    onDrain: drainsOf(socket),
    setReading: (isReading) => (isReading ? webSocket.resume() : webSocket.pause()),
    close() {
      webSocket.close();
      setTimeout(() => webSocket.terminate(), LINGER).unref();
    },
  };
}

function onlyFrameOf(message: Buffer, isBinary: boolean): Uint8Array {
  const reader = new FrameReader({ trusted: false });
  const [frame] = isBinary ? reader.push(message) : [];
  if (frame && reader.isEmpty) return frame;

  throw new KeywardError(
    "PROTOCOL_ERROR",
    "a WebSocket message must be binary, and hold one MessagePack value",
  );
}

function checkStrangersBytes(count: number): void {
  checkLimit("strangerFrame", count, "send hello with a token, and wait for its reply");
}

/** Speaks msgpack-RPC on a WebSocket. */
export function serveWebSocket(
  agent: Agent,
  webSocket: WebSocket,
  socket: Socket,
  stranger: Stranger,
): Session {
  const session = new Session(transportOver(webSocket, socket), stranger);
  const guarded = converse(agent, session, socket);
  const isStranger = (): boolean => session.principal.kind === "stranger";
  let [messages, received, silences] = [0, 0, 0];

  // At an error ws has begun to close, with a code that says why. To terminate now would lose that.
  webSocket.on("error", () => session.close()).on("close", () => session.close());
  webSocket.on("message", (message: Buffer, isBinary) =>
    guarded(() => {
      if (isStranger()) checkStrangersBytes(message.length);
      if (isStranger() && ++messages > STRANGERS_MESSAGES)
        throw new KeywardError("DENIED", "too much was sent with no token");
      return [onlyFrameOf(message, isBinary)];
    }),
  );

  // ws has one limit for a connection's whole life, and sees a message only once all of it has come.
  socket.on("data", (chunk: Buffer) => {
    silences = 0;
    received += chunk.length;
    if (!isStranger()) return;

    guarded(() => {
      checkStrangersBytes(received - STRANGERS_MESSAGES * FRAMING);
      return [];
    });
    if (session.isClosed) socket.pause();
  });

  const beat = (): void => {
    if (!webSocket.isPaused && ++silences > MOST_SILENCES) webSocket.terminate();
    else webSocket.ping();

    timer = agent.clock.setTimeout(beat, HEARTBEAT);
  };
  let timer = agent.clock.setTimeout(beat, HEARTBEAT);

  session.onClose(() => agent.clock.clearTimeout(timer));
  return session;
}
