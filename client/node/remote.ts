import type { Socket } from "node:net";
import { invalid } from "../../proto/errors.js";
import { withoutBrackets } from "../../proto/loopback.js";
import type { Prover } from "../../proto/node/handshake.js";
import { printable } from "../../proto/text.js";
import type { Agent, AgentOptions } from "../agent.js";
import type { Rpc } from "../rpc.js";
import { parseAgentUrl, rpcOver } from "../websocket.js";
import { connectSecurely, needsProver, type SecureConnectOptions } from "./secure-connect.js";

/** What a URL's query may say, and the option that each part is. None of it is sent. */
const QUERY = {
  peer: "peer",
  identity: "identity",
  ca: "caFile",
  certificate: "certificateFile",
  key: "keyFile",
} as const;

function tlsOptionsOf(url: URL): SecureConnectOptions {
  const options: SecureConnectOptions = {
    host: withoutBrackets(url.hostname),
    port: Number(url.port) || 443,
  };

  // A plus is a plus here, since pins and addresses have them.
  for (const [name, value] of new URLSearchParams(url.search.replaceAll("+", "%2B"))) {
    if (!Object.hasOwn(QUERY, name) || url.protocol !== "wss:")
      throw invalid(
        `the agent's URL cannot take "${printable(name)}"`,
        `a wss:// URL takes ${Object.keys(QUERY).join(", ")}`,
      );
    options[QUERY[name as keyof typeof QUERY]] = value;
  }
  return options;
}

/** An agent behind a WebSocket. Proofs are made and checked by the `local` one, since a client does no OpenPGP work. */
export async function dialRemote(
  address: string,
  options: AgentOptions,
  local: () => Promise<Agent>,
): Promise<Rpc> {
  const url = parseAgentUrl(address);
  const tls = tlsOptionsOf(url);
  const { default: NodeWebSocket } = await import("ws");

  const prover = needsProver(tls) ? await local() : undefined;
  const secured =
    url.protocol === "wss:"
      ? await connectSecurely(prover as Prover, tls).finally(() => prover?.close())
      : undefined;

  let socket: Socket | undefined;
  const webSocket = new NodeWebSocket(`${url.origin}${url.pathname}`, {
    perMessageDeflate: false,
    ...(secured && { createConnection: () => secured }),
  });
  webSocket.on("upgrade", (response) => (socket = response.socket));

  return rpcOver(webSocket as unknown as WebSocket, url, options, {
    setBusy: (isBusy) => (isBusy ? socket?.ref() : socket?.unref()),
    bytesRead: () => socket?.bytesRead ?? 0,
  });
}
