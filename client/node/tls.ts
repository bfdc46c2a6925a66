import type { Server } from "node:tls";
import { namesOf, type Prover, parsePeer } from "../../proto/node/handshake.js";
import { createSecureServer, listenOn } from "../../proto/node/secure-server.js";
import type { Agent } from "../agent.js";
import { connectSecurely, type SecureConnectOptions, type SecureSocket } from "./secure-connect.js";

// Stream sockets under TLS 1.3, whose ends are known by OpenPGP key or by X.509 certificate.

export type { SecureConnectOptions, SecureSocket };

export interface SecureListenOptions {
  /** By default 127.0.0.1, and any free port. */
  host?: string;
  port?: number;
  /** A key spec: who this side is. The key must stay unlocked, since no client may raise a prompt. */
  identity?: string;
  certificateFile?: string;
  keyFile?: string;
  /** The clients to let in, by OpenPGP fingerprint or as `sha256//BASE64`; or "anyone", whom `socket.peer` then describes. */
  peers?: string[] | "anyone";
  /** Also let in clients whose X.509 certificates have one of these roots. */
  caFile?: string;
  /** Told why each client was turned away. */
  onRefusal?(error: unknown): void;
}

/** Connects, and resolves once the server has proved to be the one that the options name. */
export function secureConnect(agent: Agent, options: SecureConnectOptions): Promise<SecureSocket> {
  return connectSecurely(agent as Prover, options);
}

/** Listens, and hands over each client that has proved to be one of those that the options name. */
export async function secureListen(
  agent: Agent,
  options: SecureListenOptions,
  onConnection: (socket: SecureSocket) => void,
): Promise<Server> {
  const { host = "127.0.0.1", port = 0, identity, peers = [], caFile } = options;
  const welcome = peers === "anyone" ? undefined : peers.map(parsePeer);

  // So that a key which is missing or locked is found out now, and its passphrase asked for while that is allowed.
  if (identity) await agent.keys.prove({ key: identity, role: "server", binding: new Uint8Array(32) });

  const server = createSecureServer({
    ...options,
    prover: agent as Prover,
    accepts: (peer, isVouchedFor) =>
      !welcome || namesOf(peer).some((name) => welcome.includes(name)) || (Boolean(caFile) && isVouchedFor),
    onConnection: (socket, peer) => onConnection(Object.assign(socket, { peer })),
    onRefusal: (error) => options.onRefusal?.(error),
  });

  await listenOn(server, host, port);
  return server;
}
