import type { AddressInfo, Server as NetServer, Socket } from "node:net";
import type { Server, TLSSocket } from "node:tls";
import { invalid, KeywardError } from "../errors.js";
import { LIMITS } from "../limits.js";
import { printable } from "../text.js";
import {
  ALPN,
  bindingOf,
  describeConnection,
  HANDSHAKE_PATIENCE,
  type Peer,
  type Prover,
  receiveMessage,
  sendMessage,
} from "./handshake.js";
import { selfSignedCredentials } from "./self-signed.js";
import { credentialsOf, describePeer, readPem } from "./x509.js";

export interface SecureServerOptions {
  /** A key spec. */
  identity?: string | undefined;
  certificateFile?: string | undefined;
  keyFile?: string | undefined;
  /** The roots of clients' certificates. `isVouchedFor` says whether one of them signed this client's. */
  caFile?: string | undefined;
  prover: Prover;
  accepts(peer: Peer, isVouchedFor: boolean): boolean;
  onConnection(socket: TLSSocket, peer: Peer): void;
  onRefusal(error: unknown): void;
}

/** A TLS server that hands on a connection only once it knows who is there. */
export function createSecureServer(options: SecureServerOptions): Server {
  const { identity, certificateFile, caFile } = options;
  if (!identity && !certificateFile)
    throw invalid("a TLS server needs an identity", "name an OpenPGP key, or an X.509 certificate");

  const server = process.getBuiltinModule("node:tls").createServer({
    ...(certificateFile || options.keyFile ? credentialsOf(options) : selfSignedCredentials()),
    ca: caFile ? readPem(caFile) : [],
    minVersion: "TLSv1.3",
    ALPNProtocols: [ALPN, "http/1.1"],
    requestCert: true,
    rejectUnauthorized: false,
    handshakeTimeout: HANDSHAKE_PATIENCE,
  });

  // The oldest makes room, so that idle connections cannot keep a real client out.
  const unknown = new Map<string, Socket>();
  const placeOf = (socket: Socket): string =>
    `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`;
  server.on("connection", (socket: Socket) => {
    const place = placeOf(socket);
    const [[oldest, longest] = []] = unknown;

    if (oldest && unknown.size >= LIMITS.strangers.value && unknown.delete(oldest)) longest?.destroy();
    unknown.set(
      place,
      socket.on("close", () => unknown.get(place) === socket && unknown.delete(place)),
    );
  });

  server.on("tlsClientError", (_, socket) => socket.destroy());
  return server.on("secureConnection", async (socket) => {
    const place = placeOf(socket);
    const deadline = setTimeout(() => socket.destroy(), HANDSHAKE_PATIENCE);
    socket.on("error", () => socket.destroy());

    const peer = await identify(socket, options).catch((error) => {
      socket.destroySoon();
      options.onRefusal(error);
    });
    if (!peer) return void deadline.unref();

    clearTimeout(deadline);
    unknown.delete(place);
    options.onConnection(socket, peer);
  });
}

async function identify(
  socket: TLSSocket,
  { identity, prover, accepts }: SecureServerOptions,
): Promise<Peer> {
  const peer = describeConnection(socket, null, describePeer(socket));
  const hasHandshake = socket.alpnProtocol === ALPN;

  if (hasHandshake) {
    const binding = bindingOf(socket);
    const left = new AbortController();
    socket.once("close", () => left.abort());

    const own = identity
      ? await prover.call("keys.prove", { key: identity, role: "server", binding, ask: false }, left)
      : undefined;
    sendMessage(socket, own?.proof ?? new Uint8Array(0));

    const proof = await receiveMessage(socket);
    if (proof.length > 0)
      peer.key = await prover.call("keys.checkProof", { proof, role: "client", binding }, left);
  }

  // On a resumed session Node calls a client authorized that never had a certificate.
  const isWelcome = accepts(peer, socket.authorized && peer.certificate !== null);
  if (hasHandshake) sendMessage(socket, Uint8Array.of(Number(isWelcome)));
  if (isWelcome) return peer;

  throw new KeywardError(
    "DENIED",
    "a client is not one of those that may connect",
    "add its fingerprint or pin to `peers`",
  );
}

/** Resolves once the server listens. */
export function listenOn(server: NetServer, host: string, port: number): Promise<number> {
  return new Promise((resolve, reject) => {
    server.on("error", (error: NodeJS.ErrnoException) => {
      const cause =
        error.code === "EADDRINUSE" ? "another program listens there" : `the system reports ${error.code}`;
      reject(
        new KeywardError(
          error.code === "EADDRINUSE" ? "ALREADY_EXISTS" : "IO_ERROR",
          `cannot listen on ${printable(host)} port ${port}: ${cause}`,
          "choose another port or address",
        ),
      );
    });
    server.listen({ host, port }, () => resolve((server.address() as AddressInfo).port));
  });
}
