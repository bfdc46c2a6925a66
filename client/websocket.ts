import { invalid, KeywardError } from "../proto/errors.js";
import { isLoopback } from "../proto/loopback.js";
import { encodeMessage, NOTIFICATION } from "../proto/messages.js";
import { printable } from "../proto/text.js";
import type { Handlers } from "./handlers.js";
import { Rpc } from "./rpc.js";

/** A browser is not shown pings, so silence is probed with a message. */
const HEARTBEAT = 15_000;
const MOST_SILENCES = 3;
const OPENING_PATIENCE = 20_000;

/** Refuses an address to which a token would travel in the clear. */
export function parseAgentUrl(text: string): URL {
  const url = /^wss?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (!url)
    throw invalid(
      "that is not the URL of an agent",
      "give the ws:// or wss:// URL that `keyward listen` prints",
    );
  if (url.protocol === "wss:" || isLoopback(url.hostname)) return url;

  throw invalid(`${printable(url.host)} is not this machine, and so needs TLS`, "use wss://");
}

function unreachable({ protocol, host }: URL): KeywardError {
  return new KeywardError(
    "AGENT_UNAVAILABLE",
    `no agent answers at ${protocol}//${printable(host)}`,
    "check the address, and that `keyward listen` has been run there",
  );
}

/** What Node knows of the socket under a WebSocket, and a browser does not. */
interface Carrier {
  setBusy(isBusy: boolean): void;
  /** So that a long message counts as a sign of life before all of it has come. */
  bytesRead(): number;
}

/** Waits for a WebSocket, a browser's or one from `ws`, to open, and speaks msgpack-RPC on it. */
export async function rpcOver(
  socket: WebSocket,
  url: URL,
  handlers: Handlers,
  carrier?: Carrier,
): Promise<Rpc> {
  const deadline = setTimeout(() => socket.close(), OPENING_PATIENCE);
  socket.binaryType = "arraybuffer";

  await new Promise((resolve, reject) => {
    socket.onopen = resolve;
    socket.onerror = socket.onclose = () => reject(unreachable(url));
  }).finally(() => clearTimeout(deadline));

  let heartbeat: ReturnType<typeof setInterval> | undefined;
  let silences = 0;
  let heard = 0;

  const rpc = new Rpc(
    {
      send(parts, onSent) {
        if (socket.readyState === socket.OPEN) socket.send(joined(parts));
        onSent?.();
      },
      setBusy(isBusy) {
        if (isBusy && socket.readyState === socket.OPEN) heartbeat ??= setInterval(beat, HEARTBEAT);
        else rest();
        carrier?.setBusy(isBusy);
      },
      close() {
        rest();
        socket.close();
      },
    },
    handlers,
  );

  function rest(): void {
    clearInterval(heartbeat);
    heartbeat = undefined;
  }

  function beat(): void {
    const read = carrier?.bytesRead() ?? 0;
    if (read > heard) silences = 0;
    heard = read;

    if (++silences > MOST_SILENCES) drop();
    else socket.send(joined([encodeMessage([NOTIFICATION, "ping"])]));
  }

  function drop(): void {
    rpc.close(
      new KeywardError(
        "DISCONNECTED",
        "the connection to the agent was lost",
        "the call may or may not have been carried out; the next one connects again",
      ),
    );
  }

  socket.onerror = socket.onclose = drop;
  socket.onmessage = ({ data }) => {
    silences = 0;
    try {
      rpc.receive(globalThis.Buffer ? globalThis.Buffer.from(data) : new Uint8Array(data));
    } catch {
      rpc.close(
        new KeywardError("PROTOCOL_ERROR", "what answers there is not a keyward agent", "check the URL"),
      );
    }
  };
  return rpc;
}

function joined(parts: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((sum, { length }) => sum + length, 0));
  let at = 0;

  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}
