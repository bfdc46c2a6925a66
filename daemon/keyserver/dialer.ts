import { createConnection, type Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import type { ServerAddress } from "../../proto/keyserver-urls.js";
import type { ServerOptions } from "../../proto/keyservers.js";
import { withoutBrackets } from "../../proto/loopback.js";
import type { HttpsProxy } from "../../proto/methods/agent.js";
import { beginTls, checkServer, clientContext } from "../../proto/node/x509.js";
import type { TlsOptions, TlsPeer } from "../../proto/tls.js";
import { networkFault, Outage } from "./faults.js";

/** Node gives an address up before it tries the next, and its own quarter of a second is too short for a slow link. */
const ATTEMPT_TIMEOUT = 2000;

/** All that decides how a server is reached. A connection is reused only for a request with the same. */
export interface Route {
  address: ServerAddress;
  options: ServerOptions;
  proxy: HttpsProxy | undefined;
  password: string | undefined;
}

/** Makes a driver's sockets, and ends them all at once: that is how a request is cancelled. */
export class Dialer {
  readonly #route: Route;
  readonly #sockets = new Set<Socket>();
  readonly #peers = new WeakMap<Socket, TlsPeer>();
  #isClosed = false;
  /** Called when a request has its connection, new or reused. */
  onReady: (peer: TlsPeer | undefined) => void = () => {};

  constructor(route: Route) {
    this.#route = route;
  }

  get route(): Route {
    return this.#route;
  }

  /** Tries the host's IPv6 and IPv4 addresses by turns. */
  async connect(host: string, port: number): Promise<Socket> {
    if (this.#isClosed) throw new Outage("the connection was closed");
    const socket = this.#keep(
      createConnection({
        host: withoutBrackets(host),
        port,
        autoSelectFamily: true,
        autoSelectFamilyAttemptTimeout: ATTEMPT_TIMEOUT,
      }),
    );

    return new Promise((resolve, reject) => {
      socket.on("connect", () => resolve(socket.setNoDelay()));
      socket.on("error", (error) => reject(networkFault(error, host)));
      socket.on("close", () => reject(new Outage("the connection was cut")));
    });
  }

  async secure(socket: Socket, host: string, options: TlsOptions = this.#route.options): Promise<TLSSocket> {
    const name = withoutBrackets(host);
    const secured = await beginTls(socket, name, { secureContext: clientContext(options) }).catch((error) => {
      throw networkFault(error, host);
    });

    this.#peers.set(secured, checkServer(secured, name, options));
    return this.#keep(secured);
  }

  announce(socket: Socket): void {
    this.onReady(this.#peers.get(socket));
  }

  close(): void {
    this.#isClosed = true;
    for (const socket of this.#sockets) socket.destroy();
  }

  #keep<Kept extends Socket>(socket: Kept): Kept {
    this.#sockets.add(socket);
    return socket.on("error", () => {}).on("close", () => this.#sockets.delete(socket));
  }
}
