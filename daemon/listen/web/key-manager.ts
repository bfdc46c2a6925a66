import { randomUUID } from "node:crypto";
import { rmSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import { createServer } from "node:net";
import { dirname, join } from "node:path";
import type { Result } from "../../../proto/methods.js";
import { fileError } from "../../../proto/node/file-errors.js";
import { listenOn } from "../../../proto/node/secure-server.js";
import type { Agent } from "../../actors/services.js";
import type { Owner } from "../../session/principal.js";
import { OneTimeLinks } from "./one-time-links.js";
import { WebServer } from "./web-server.js";

const HOST = "127.0.0.1";
const PAGE: Owner = { kind: "owner", mayUseFiles: false };

/** All that is served, from beside the daemon's own bundle. None of it is secret. */
const FILES = new Map([
  ["/", { name: "manager.html", type: "text/html; charset=utf-8" }],
  ["/manager.css", { name: "manager.css", type: "text/css; charset=utf-8" }],
  ["/manager.js", { name: "manager.js", type: "text/javascript; charset=utf-8" }],
  ["/manager.svg", { name: "manager.svg", type: "image/svg+xml" }],
  ["/strength.js", { name: "strength.js", type: "text/javascript; charset=utf-8" }],
]);

export interface KeyManager {
  newLink(): Result<"apps.openKeyManager">;
  close(): void;
}

function headersFor(port: number): Record<string, string> {
  const policy = [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    `connect-src ws://${HOST}:${port}`,
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types lit-html",
  ];

  return {
    "content-security-policy": policy.join("; "),
    "x-frame-options": "DENY",
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
    connection: "close",
  };
}

async function serve({ method, url = "" }: IncomingMessage, response: ServerResponse, port: number) {
  const headers = headersFor(port);
  if (method !== "GET" && method !== "HEAD")
    return void response.writeHead(405, { ...headers, allow: "GET, HEAD" }).end();

  const file = FILES.get(url);
  const body = file && (await readFile(new URL(file.name, import.meta.url)).catch(() => undefined));
  if (file && body) response.writeHead(200, { ...headers, "content-type": file.type }).end(body);
  else response.writeHead(404, headers).end();
}

/** A browser's arguments can be read by every user, so it is given this file in place of the link. */
function writeRedirect(file: string, url: string): void {
  const page = `<!doctype html><title>keyward</title><meta http-equiv="refresh" content="0;url=${url}">\n`;

  try {
    writeFileSync(file, page, { mode: 0o600, flag: "wx" });
  } catch (error) {
    throw fileError(error, "write", file);
  }
}

/** The loopback listener of `keyward ui`. It takes no grant's token, and no page but its own. */
export async function openKeyManager(agent: Agent): Promise<KeyManager> {
  const server = createServer();
  const port = await listenOn(server, HOST, 0);
  const ownOrigin = `http://${HOST}:${port}`;
  const links = new OneTimeLinks(agent.clock);

  const web = new WebServer(agent, {
    accepts: (hostname, origin) => hostname === HOST && (origin ?? ownOrigin) === ownOrigin,
    serve: (request, response) => void serve(request, response, port),
    admit: (token) => (links.admits(token) ? PAGE : undefined),
  });
  server.on("connection", (socket) => web.accept(socket));

  return {
    newLink() {
      const file = join(dirname(agent.socket), `open-${randomUUID()}.html`);
      const { link, expires } = links.issue(() => rmSync(file, { force: true }));
      // A fragment is in no request, and so in no proxy's log and no Referer.
      const url = `${ownOrigin}/#link=${link}`;

      writeRedirect(file, url);
      return { url, file, expires };
    },
    close() {
      links.withdrawAll();
      server.close();
      web.close();
    },
  };
}
