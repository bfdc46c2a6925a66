import { X509Certificate } from "node:crypto";
import { createServer, isIP, isIPv6, type Server } from "node:net";
import { hostname } from "node:os";
import { hasCode, invalid, KeywardError } from "../../../proto/errors.js";
import { isLoopback, withoutBrackets } from "../../../proto/loopback.js";
import type { ListenSettings } from "../../../proto/methods/apps.js";
import type { MethodName, Params } from "../../../proto/methods.js";
import { namesOf, type Prover } from "../../../proto/node/handshake.js";
import { createSecureServer, listenOn } from "../../../proto/node/secure-server.js";
import { credentialsOf, readPem } from "../../../proto/node/x509.js";
import { printable } from "../../../proto/text.js";
import type { Agent } from "../../actors/services.js";
import { LocalClient } from "../../session/local-client.js";
import { OWNER } from "../../session/principal.js";
import { recordRefusal, WebServer } from "./web-server.js";

const USUAL_PORT = 11372;

export interface WebListener {
  url: string;
  port: number;
  close(): void;
}

/** Throws unless it is safe to listen so, and any certificate can be used. */
export function checkSettings({
  host = "127.0.0.1",
  certificateFile,
  keyFile,
  identity,
}: ListenSettings): void {
  credentialsOf({ certificateFile, keyFile });
  if (isLoopback(host) || certificateFile || identity) return;

  throw invalid(
    `${printable(host)} is not a loopback address, and so needs TLS`,
    "give --identity SPEC, or --certificate-file FILE and --key-file FILE",
  );
}

/** The WebSocket that `keyward listen` turns on. */
export async function openWebListener(agent: Agent, settings: ListenSettings): Promise<WebListener> {
  checkSettings(settings);

  const { certificateFile, identity } = settings;
  const host = withoutBrackets(settings.host ?? "127.0.0.1");
  const isSecure = Boolean(certificateFile || identity);
  const web = new WebServer(agent, {
    accepts: (name, origin) => (isSecure ? !origin || isOwnName(name) : isLoopback(name)),
  });
  const server = isSecure ? secureServer(agent, settings, web) : createServer((socket) => web.accept(socket));
  const certificate = certificateFile ? new X509Certificate(readPem(certificateFile)) : undefined;

  function isOwnName(name: string): boolean {
    const bare = withoutBrackets(name);
    return (isIP(bare) ? certificate?.checkIP(bare) : certificate?.checkHost(bare)) !== undefined;
  }

  // What a name resolves to is not this program's to rely on.
  const address = host.toLowerCase() === "localhost" ? "127.0.0.1" : host;
  const port = await listenOn(server, address, settings.port ?? USUAL_PORT).catch((error) => {
    if (settings.port !== undefined || !hasCode(error, "ALREADY_EXISTS")) throw error;
    return listenOn(server, address, 0);
  });

  // Only a certificate needs the name. Without one, "localhost" could lead a token to another user on [::1].
  const known = certificate ? host : address;
  const name = known === "0.0.0.0" || known === "::" ? hostname() : known;
  return {
    url: `${isSecure ? "wss" : "ws"}://${isIPv6(name) ? `[${name}]` : name}:${port}${identity ? `/?peer=${identity}` : ""}`,
    port,
    close() {
      server.close();
      web.close();
    },
  };
}

function secureServer(agent: Agent, settings: ListenSettings, web: WebServer): Server {
  async function call(
    name: MethodName,
    params: Params<MethodName>,
    { signal }: { signal: AbortSignal },
  ): Promise<unknown> {
    signal.throwIfAborted();
    const client = new LocalClient(agent, OWNER);
    signal.addEventListener("abort", () => client.close());

    await client.call("hello", { app: "keyward listen" });
    return client.call(name, params).finally(() => client.close());
  }

  return createSecureServer({
    ...settings,
    prover: { call } as Prover,
    accepts: () => true,
    onConnection: (socket, peer) => web.accept(socket, namesOf(peer)),
    onRefusal: (error) =>
      recordRefusal(agent, null, error instanceof KeywardError ? error.code : "TLS_FAILED"),
  });
}
