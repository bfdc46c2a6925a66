import { Agent, type ClientRequestArgs, type IncomingMessage, request } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { KeywardError } from "../../proto/errors.js";
import { checkLimit, KiB, MiB } from "../../proto/limits.js";
import { tlsFailure } from "../../proto/node/x509.js";
import { VERSION } from "../../proto/version.js";
import type { Dialer } from "./dialer.js";
import { badReply, networkFault, Outage, quoted, refused } from "./faults.js";
import { connectForHttps } from "./proxy.js";

export interface Upload {
  type: string;
  body: string;
}

export interface Reply {
  status: number;
  type: string;
  body: Buffer;
}

const MOST_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];
const LONGEST_ERROR = 16 * KiB;

/** Keeps a connection open between requests, and leaves making it to the dialer. */
class KeptConnection extends Agent {
  readonly #connect: (host: string, port: number) => Promise<Socket>;

  constructor(connect: (host: string, port: number) => Promise<Socket>) {
    super({ keepAlive: true, maxFreeSockets: 1 });
    this.#connect = connect;
  }

  override createConnection(
    { host, port }: ClientRequestArgs,
    done?: (error: Error | null, socket: Duplex) => void,
  ): undefined {
    this.#connect(String(host), Number(port)).then(
      (socket) => done?.(null, socket),
      (error) => done?.(error, undefined as never),
    );
  }
}

/** HTTP as keyservers need it. */
export class Http {
  readonly #dialer: Dialer;
  readonly #plain: Agent;
  readonly #secure: Agent;

  constructor(dialer: Dialer) {
    this.#dialer = dialer;
    this.#plain = new KeptConnection((host, port) => dialer.connect(host, port));
    this.#secure = new KeptConnection(async (host, port) => {
      // A redirect may lead anywhere, and a client certificate says who the user is.
      const { address, options } = dialer.route;
      const isOwn = `.${host}`.endsWith(`.${address.host}`);

      return dialer.secure(
        await connectForHttps(dialer, host, port),
        host,
        isOwn ? options : { caFile: options.caFile, pin: options.pin },
      );
    });
  }

  /** A path on the route's own server. */
  urlOf(resource: string): URL {
    const { tls, host, port, path } = this.#dialer.route.address;
    return new URL(`${tls === "none" ? "http" : "https"}://${host}:${port}${path}${resource}`);
  }

  /** The body, or undefined if there is no such thing. */
  async get(url: URL): Promise<Buffer | undefined> {
    const reply = await this.#follow(url);
    if (reply.status === 404 || reply.status === 410) return undefined;

    checkSucceeded(reply);
    return reply.body.length > 0 ? reply.body : undefined;
  }

  async post(url: URL, upload: Upload): Promise<Reply> {
    return checkSucceeded(await this.#follow(url, upload));
  }

  async #follow(first: URL, upload?: Upload): Promise<Reply> {
    let url = first;

    for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
      const response = await this.#send(url, upload);
      const { statusCode: status = 0, headers } = response;
      const body = await readBody(response, url);

      if (status === 408 || status === 429 || (status >= 500 && status !== 501))
        throw new Outage(`it answered ${status}`, secondsUntil(headers["retry-after"], headers.date));
      if (!REDIRECTS.includes(status)) return { status, type: headers["content-type"] ?? "", body };

      // This one says that the upload has been taken, and where to read about it.
      if (status === 303 && upload) return { status: 200, type: "", body };
      url = redirected(url, headers.location);
      if (upload && url.hostname !== first.hostname)
        throw badReply(`it redirects the upload to ${url.hostname}`);
    }
    throw badReply(`it redirects more than ${MOST_REDIRECTS} times`);
  }

  #send(url: URL, upload: Upload | undefined): Promise<IncomingMessage> {
    const isSecure = url.protocol === "https:";
    const sent = request({
      agent: isSecure ? this.#secure : this.#plain,
      host: url.hostname,
      port: url.port || (isSecure ? 443 : 80),
      path: url.pathname + url.search,
      method: upload ? "POST" : "GET",
      headers: {
        host: url.host,
        "user-agent": `keyward/${VERSION}`,
        "cache-control": "no-cache",
        ...(upload && { "content-type": upload.type }),
      },
    });

    return new Promise((resolve, reject) => {
      sent.on("socket", (socket) => this.#dialer.announce(socket));
      sent.on("upgrade", () => reject(badReply("it tried to switch protocols")));
      sent.on("response", (response) => {
        sent.removeAllListeners("error").on("error", () => {});
        resolve(response);
      });

      // A server may close a kept connection just as it is used again, which is no outage.
      sent.on("error", (error) =>
        sent.reusedSocket ? resolve(this.#send(url, upload)) : reject(networkFault(error, url.hostname)),
      );
      sent.end(upload?.body);
    });
  }
}

/** Of an error's page, only the start is read. */
async function readBody(response: IncomingMessage, url: URL): Promise<Buffer> {
  const isError = (response.statusCode ?? 0) >= 300;
  const chunks: Buffer[] = [];
  let size = 0;

  try {
    if (!isError) checkLimit("keyserverReply", Number(response.headers["content-length"] ?? 0));

    for await (const chunk of response as AsyncIterable<Buffer>) {
      size += chunk.length;
      checkLimit("keyserverReply", size);
      chunks.push(chunk);
      if (isError && size > LONGEST_ERROR) break;
    }
    return Buffer.concat(chunks);
  } catch (error) {
    response.destroy();
    throw networkFault(error, url.hostname);
  }
}

function redirected(from: URL, location = ""): URL {
  const to = URL.canParse(location, from.href) ? new URL(location, from) : undefined;

  if (!location || !to || !/^https?:$/.test(to.protocol)) throw badReply("it redirects to nowhere");
  if (from.protocol === "https:" && to.protocol === "http:")
    throw tlsFailure(from.hostname, "it redirects to plain HTTP", "ask its operator to correct that");
  return to;
}

/** `Retry-After` is a count of seconds, or a date by the server's own clock (RFC 9110 section 10.2.3). */
function secondsUntil(retryAfter = "", date = ""): number | undefined {
  if (/^\d+$/.test(retryAfter)) return Number(retryAfter);

  const wait = Date.parse(retryAfter) - (Date.parse(date) || Date.now());
  return wait > 0 ? Math.ceil(wait / 1000) : undefined;
}

export function parseJson({ body }: Reply): unknown {
  try {
    return body.length <= MiB ? JSON.parse(body.toString()) : undefined;
  } catch {
    return undefined;
  }
}

function checkSucceeded(reply: Reply): Reply {
  if (reply.status >= 200 && reply.status < 300) return reply;
  throw refusal(reply);
}

function refusal(reply: Reply): KeywardError {
  const stated = (parseJson(reply) as { error?: unknown } | null | undefined)?.error;
  const words = stated ?? (reply.type.startsWith("text/plain") ? reply.body.toString() : "");

  return refused(
    `it answered ${reply.status}${typeof words === "string" && words.trim() ? `: ${quoted(words)}` : ""}`,
    "check the URL and what was asked for, or name another --server",
  );
}

/** Unlike `encodeURIComponent`, this takes half of a surrogate pair without throwing. */
export function percentEncoded(text: string): string {
  return encodeURIComponent(Buffer.from(text).toString());
}
