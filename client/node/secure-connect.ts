import { createConnection, type Socket } from "node:net";
import type { SecureVersion, TLSSocket } from "node:tls";
import { KeywardError } from "../../proto/errors.js";
import {
  ALPN,
  bindingOf,
  describeConnection,
  isPin,
  type Peer,
  type ProvedKey,
  type Prover,
  parsePeer,
  receiveMessage,
  sendMessage,
} from "../../proto/node/handshake.js";
import { beginTls, checkServer, clientContext, credentialsOf, tlsFailure } from "../../proto/node/x509.js";
import { printable } from "../../proto/text.js";

export interface SecureConnectOptions {
  host: string;
  port: number;
  /** The server's OpenPGP fingerprint, or its X.509 key as `sha256//BASE64`. Without one, its certificate must have a trusted root. */
  peer?: string | undefined;
  /** Roots to trust in place of the system's. */
  caFile?: string | undefined;
  /** A key spec: who this side is. */
  identity?: string | undefined;
  /** An X.509 certificate that says the same, and its key if that is in another file. */
  certificateFile?: string | undefined;
  keyFile?: string | undefined;
}

/** An ordinary TLS socket that also says who is at its other end. */
export type SecureSocket = TLSSocket & { peer: Peer };

const PATIENCE = 20_000;

export function needsProver({ peer, identity }: Pick<SecureConnectOptions, "peer" | "identity">): boolean {
  return Boolean(identity) || (peer !== undefined && !isPin(peer));
}

/** Until the server is known to be the right one it is sent no data and no proof: only an X.509 certificate, if any. */
export async function connectSecurely(
  prover: Prover | undefined,
  options: SecureConnectOptions,
): Promise<SecureSocket> {
  const { host, port, caFile } = options;
  const expected = options.peer === undefined ? undefined : parsePeer(options.peer);
  const pin = expected && isPin(expected) ? expected : undefined;
  const fingerprint = pin ? undefined : expected;

  const checksX509 = !fingerprint || caFile !== undefined;
  const minVersion: SecureVersion = "TLSv1.3";
  const tls = checksX509
    ? { secureContext: clientContext({ ...options, pin }, minVersion) }
    : { ...credentialsOf(options), ca: [], minVersion };
  const plain = await dial(host, port);

  try {
    const ALPNProtocols = needsProver(options) ? [ALPN] : undefined;
    const socket = await beginTls(plain, host, { ...tls, ALPNProtocols });
    socket.setTimeout(PATIENCE, () => socket.destroy());

    const certificate = checksX509 ? checkServer(socket, host, { caFile, pin }) : undefined;
    const key = ALPNProtocols
      ? await shakeHands(socket, prover as Prover, { ...options, peer: fingerprint })
      : null;

    plain.setTimeout(0);
    socket.setTimeout(0).removeAllListeners("timeout").removeAllListeners("error");
    return Object.assign(socket, { peer: describeConnection(socket, key, certificate) });
  } catch (error) {
    plain.destroy();
    throw error;
  }
}

function dial(host: string, port: number): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const socket = createConnection(
      { host, port, autoSelectFamily: true, noDelay: true, timeout: PATIENCE },
      () => resolve(socket),
    );

    socket.on("timeout", () => socket.destroy(new Error("timeout")));
    socket.on("error", ({ code = "ETIMEDOUT" }: NodeJS.ErrnoException) =>
      reject(
        new KeywardError(
          "AGENT_UNAVAILABLE",
          `nothing answers at ${printable(host)} port ${port} (${code})`,
          "check the address",
        ),
      ),
    );
  });
}

async function shakeHands(
  socket: TLSSocket,
  prover: Prover,
  { host, peer, identity }: SecureConnectOptions,
): Promise<ProvedKey | null> {
  if (socket.alpnProtocol !== ALPN)
    throw tlsFailure(host, "it does not take OpenPGP identities", "check the address");

  const binding = bindingOf(socket);
  const proof = await receiveMessage(socket);
  const key =
    proof.length > 0 ? await prover.call("keys.checkProof", { proof, role: "server", binding }) : null;
  if (peer && key?.fingerprint !== peer)
    throw tlsFailure(
      host,
      `it proves ${key ? `key ${key.fingerprint}` : "no key"}, and not ${peer}`,
      "check the address and the fingerprint",
    );

  const own = identity
    ? await prover.call("keys.prove", { key: identity, role: "client", binding })
    : undefined;
  sendMessage(socket, own?.proof ?? new Uint8Array(0));

  const [isWelcome] = await receiveMessage(socket);
  if (isWelcome) return key;
  throw new KeywardError(
    "DENIED",
    `${printable(host)} does not let this client in`,
    "give its owner your fingerprint",
  );
}
