import { request } from "node:http";
import type { Socket } from "node:net";
import { unescape as percentDecoded } from "node:querystring";
import { invalid } from "../../proto/errors.js";
import { withoutBrackets } from "../../proto/loopback.js";
import type { HttpsProxy } from "../../proto/methods/agent.js";
import type { Dialer } from "./dialer.js";
import { NoSuchHost, networkFault, Outage, refused } from "./faults.js";

/** How proxies say that they could not find or reach a host. They do not tell the two apart. */
const UNREACHABLE = [404, 500, 502, 503];

export class UnreachableByProxy extends Outage {}

function isExempt({ except = "" }: HttpsProxy, host: string, port: number): boolean {
  const names = [host, withoutBrackets(host), `${host}:${port}`];

  return except
    .toLowerCase()
    .split(/[\s,]+/)
    .map((entry) => entry.replace(/^\*?\./, ""))
    .some((entry) => entry === "*" || names.some((name) => entry && `.${name}`.endsWith(`.${entry}`)));
}

/** A proxy that cannot be understood is an error, since its user may not want to be seen without it. */
function parseProxy({ url }: HttpsProxy): URL {
  const whole = url.includes("://") ? url : `http://${url}`;
  if (/^https?:/i.test(whole) && URL.canParse(whole)) return new URL(whole);

  throw invalid("HTTPS_PROXY is not an http:// or https:// URL", "correct it, or unset it");
}

/** Connects to a host, through a `CONNECT` tunnel if the route has a proxy for it. */
export async function connectForHttps(dialer: Dialer, host: string, port: number): Promise<Socket> {
  const { proxy } = dialer.route;
  if (!proxy || isExempt(proxy, host, port)) return dialer.connect(host, port);

  const { protocol, hostname, port: given, username, password } = parseProxy(proxy);
  const isSecure = protocol === "https:";
  const plain = await dialer.connect(hostname, Number(given) || (isSecure ? 443 : 80)).catch((error) => {
    const cause = error instanceof NoSuchHost ? "there is no such host" : error.message.split("\n")[0];
    throw new Outage(`the proxy ${hostname} cannot be reached: ${cause}`);
  });
  const socket = isSecure ? await dialer.secure(plain, hostname, {}) : plain;

  const login = Buffer.from(`${percentDecoded(username)}:${percentDecoded(password)}`).toString("base64");
  const headers = { host: `${host}:${port}`, ...(username && { "proxy-authorization": `Basic ${login}` }) };
  const status = await new Promise<number>((resolve, reject) => {
    request({ method: "CONNECT", path: headers.host, headers, createConnection: () => socket })
      .on("connect", ({ statusCode = 0 }) => resolve(statusCode))
      .on("error", (error) => reject(networkFault(error, hostname)))
      .end();
  });
  if (status >= 200 && status < 300) return socket;

  socket.destroy();
  if (UNREACHABLE.includes(status))
    throw new UnreachableByProxy(`the proxy cannot reach ${host} (${status})`);
  if (status > 500) throw new Outage(`the proxy answered ${status}`);
  throw refused(`the proxy answered ${status}`, "check the name and password in HTTPS_PROXY, and its rules");
}
