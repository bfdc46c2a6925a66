import { createServer, type IncomingMessage, type RequestListener } from "node:http";
import type { Socket } from "node:net";
import { WebSocketServer } from "ws";
import { LIMITS } from "../../../proto/limits.js";
import type { Agent } from "../../actors/services.js";
import { unixSeconds } from "../../clock.js";
import { isOrigin } from "../../operations/granting.js";
import type { Stranger } from "../../session/principal.js";
import type { Session } from "../../session/session.js";
import { serveWebSocket } from "./rpc-messages.js";

export interface WebRules {
  /** `origin` is null for a client that is not a browser. A page could otherwise get here by rebinding its own name. */
  accepts(hostname: string, origin: string | null): boolean;
  /** Answers what is not a WebSocket. */
  serve?: RequestListener;
  admit?: Stranger["admit"];
}

/** How long a connection may take to become a WebSocket. */
const PATIENCE = 10_000;

/** Version 8 of the protocol, which ws also takes, has another name for the header. */
function originOf({ headers }: IncomingMessage): string | null {
  return headers.origin ?? headers["sec-websocket-origin"]?.toString() ?? null;
}

/** Takes connections, plain or already secured, through HTTP and makes sessions of them. */
export class WebServer {
  readonly #agent: Agent;
  readonly #rules: WebRules;
  readonly #http = createServer({ maxHeaderSize: LIMITS.strangerFrame.value });
  readonly #webSockets = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: LIMITS.frame.value,
    perMessageDeflate: false,
  });
  /** Oldest first. The session is there once the connection is a WebSocket. */
  readonly #visitors = new Map<Socket, { peers: string[]; session?: Session }>();

  #isClosed = false;

  constructor(agent: Agent, rules: WebRules) {
    this.#agent = agent;
    this.#rules = rules;

    this.#http.on("upgrade", (request, socket, head) => this.#upgrade(request, socket as Socket, head));
    this.#http.on("request", (request, response) => {
      // Each reply ends its connection, so one that waits behind another would be made and never sent.
      if (!response.socket) return;

      if (!this.#isAcceptable(request)) response.writeHead(403, { connection: "close" }).end();
      else if (rules.serve) rules.serve(request, response);
      else response.writeHead(426, { upgrade: "websocket", connection: "close" }).end();
    });
  }

  /** When there are too many strangers the oldest makes room, so that idle ones cannot keep a real client out. */
  readonly accept = (socket: Socket, peers: string[] = []): void => {
    if (this.#isClosed) return void socket.destroy();

    const { clock } = this.#agent;
    const strangers = [...this.#visitors].filter(
      ([, { session }]) => (session?.principal.kind ?? "stranger") === "stranger",
    );
    for (const [oldest] of strangers.slice(0, 1 - LIMITS.strangers.value)) this.#drop(oldest);

    const deadline = clock.setTimeout(
      () => this.#visitors.get(socket)?.session || this.#drop(socket),
      PATIENCE,
    );
    socket.on("error", () => socket.destroy());
    socket.on("close", () => {
      clock.clearTimeout(deadline);
      this.#visitors.delete(socket);
    });

    this.#visitors.set(socket, { peers });
    this.#http.emit("connection", socket.setNoDelay());
  };

  close(): void {
    this.#isClosed = true;
    for (const [socket, { session }] of this.#visitors) {
      if (session) session.close();
      else socket.destroy();
    }
  }

  #drop(socket: Socket): void {
    this.#visitors.delete(socket);
    socket.destroy();
  }

  /** A page with no origin of its own, which sends "null", could be anybody's. */
  #isAcceptable(request: IncomingMessage): boolean {
    const origin = originOf(request);
    const [, hostname] = /^([\w.-]+|\[[\da-f:.]+\])(:\d+)?$/i.exec(request.headers.host ?? "") ?? [];
    return (
      hostname !== undefined && (origin === null || isOrigin(origin)) && this.#rules.accepts(hostname, origin)
    );
  }

  #upgrade(request: IncomingMessage, socket: Socket, head: Buffer): void {
    const visitor = this.#visitors.get(socket);
    const origin = originOf(request);
    const address = socket.remoteAddress ?? "";

    if (visitor && this.#isAcceptable(request)) {
      const stranger: Stranger = {
        kind: "stranger",
        address,
        origin,
        peers: visitor.peers,
        admit: this.#rules.admit,
      };
      this.#webSockets.handleUpgrade(request, socket, head, (webSocket) => {
        visitor.session = serveWebSocket(this.#agent, webSocket, socket, stranger);
      });
      return;
    }

    socket.end("HTTP/1.1 403 Forbidden\r\nConnection: close\r\nContent-Length: 0\r\n\r\n");
    recordRefusal(this.#agent, origin ?? address);
  }
}

/** For a connection that never got as far as a call. */
export function recordRefusal({ audit, clock }: Agent, who: string | null, refused = "DENIED"): void {
  const nothing = { operation: null, fingerprint: null, userId: null };
  audit.record({
    time: unixSeconds(clock),
    client: "stranger",
    app: who?.slice(0, 100) ?? null,
    method: "connect",
    refused,
    ...nothing,
  });
}
