import http from "node:http";
import https from "node:https";
import net from "node:net";
import { vi } from "vitest";

/** Listens on loopback until the sandbox closes, and gives the port. */
export async function serve(box, server, host = "127.0.0.1") {
  const sockets = new Set();

  server.on("connection", (socket) => sockets.add(socket.on("error", () => {})));
  box.onClose(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await new Promise((resolve, reject) => server.once("error", reject).listen(0, host, resolve));
  return server.address().port;
}

/** A port that was free a moment ago, for a program that cannot pick its own, or for nothing to listen on. */
export async function freePort() {
  const server = net.createServer();
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));

  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

export function isListening(port) {
  return new Promise((resolve) => {
    const socket = net.connect(port, "127.0.0.1", () => resolve(socket.destroy() && true));
    socket.on("error", () => resolve(false));
  });
}

export function untilListening(port) {
  return vi.waitUntil(() => isListening(port), { timeout: 30_000, interval: 20 });
}

/** A web server that keeps each request. `answer` gives a body, or a status, or deals with the response itself. */
export async function webServer(
  box,
  answer,
  { tls, host = "127.0.0.1", scheme = tls ? "hkps" : "hkp" } = {},
) {
  const site = { requests: [], connections: 0, answer };

  const listener = async (request, response) => {
    request.body = Buffer.concat(await request.toArray()).toString();
    site.requests.push(request);

    const outcome = await site.answer(request, response);
    if (typeof outcome === "number") response.writeHead(outcome).end();
    else if (typeof outcome === "string" || outcome instanceof Uint8Array) response.end(outcome);
  };
  const server = tls ? https.createServer(tls, listener) : http.createServer(listener);

  site.port = await serve(
    box,
    server.on("connection", () => site.connections++),
    host,
  );
  site.url = `${scheme}://${net.isIPv6(host) ? `[${host}]` : host}:${site.port}`;
  return site;
}

/** A proxy that knows only the hosts in `ports`, all of which are on loopback. It looks up no name. */
export async function proxyServer(box, ports) {
  const proxy = { asked: [] };
  const server = http.createServer().on("connect", (request, client) => {
    const port = ports[request.url];
    proxy.asked.push(request);
    if (!port) return client.end("HTTP/1.1 502 Bad Gateway\r\n\r\n");

    const upstream = net.connect(port, "127.0.0.1", () => client.write("HTTP/1.1 200 OK\r\n\r\n"));
    upstream
      .on("error", () => client.destroy())
      .pipe(client)
      .pipe(upstream);
  });

  proxy.url = `http://127.0.0.1:${await serve(box, server)}`;
  return proxy;
}
