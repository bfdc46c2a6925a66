import type { Socket } from "node:net";
import { Duplex } from "node:stream";
import { KeywardError } from "../../../proto/errors.js";
import { checkLimit } from "../../../proto/limits.js";
import { ByteQueue } from "../../pgp/bytes/queue.js";
import { badReply, networkFault, Outage } from "../faults.js";
import { contentOf, countElements } from "./shape.js";

const SEQUENCE = 0x30;
/** No LDAP message is shorter, and no header that is accepted here is longer. */
const HEADER = 6;
/** Each becomes an object, so their number is bounded as well as their size. */
const MOST_ELEMENTS = 2_000_000;

const UNSOLICITED = Buffer.from([0x02, 1, 0]);
const SEARCH_DONE = 0x65;
const EMPTY_REFERENCE = Buffer.from([0x73, 2, 4, 0]);
/** The control that asks for sorting. No server has reason to send it, and ldapts would parse it unchecked. */
const SORT_REQUEST = "1.2.840.113556.1.4.473";

function notLdap(): KeywardError {
  return badReply("it does not speak LDAP");
}

/**
 * Stands between a socket and ldapts, which would hold a reply of any size, copy it again at every read, and let
 * a fault in its parser end the process. It gets one whole, checked message at a time.
 */
export class LdapWire extends Duplex {
  readonly readyState = "open";
  readonly socket: Socket;
  readonly #queue = new ByteQueue();
  #header: Uint8Array | undefined;
  #received = 0;
  #elements = 0;
  /** Why it has closed. ldapts passes on only the words of an error. */
  fault: KeywardError | undefined;

  constructor(socket: Socket, host: string) {
    super();
    this.socket = socket;

    socket.on("error", (error) => this.#fail(networkFault(error, host)));
    socket.on("close", () => this.#fail(new Outage("the connection was cut")));
    socket.on("data", (chunk) => {
      try {
        this.#take(chunk);
      } catch (error) {
        this.#fail(error instanceof KeywardError ? error : notLdap());
      }
    });
  }

  /** The limit on a reply counts from here. */
  beginRequest(): void {
    this.#received = 0;
    this.#elements = 0;
  }

  /** Leaves the socket to TLS. Anything that came early is dropped with this wire. */
  release(): Socket {
    return this.socket.removeAllListeners("data");
  }

  override _read(): void {}

  override _write(chunk: Buffer, _: BufferEncoding, done: () => void): void {
    this.socket.write(chunk);
    done();
  }

  override _destroy(_: Error | null, done: () => void): void {
    this.socket.destroy();
    done();
  }

  #take(chunk: Buffer): void {
    this.#received += chunk.length;
    checkLimit("keyserverReply", this.#received, "narrow the search");
    this.#queue.push(chunk);

    while (this.#header || this.#queue.length >= HEADER) {
      this.#header ??= this.#queue.takeJoined(HEADER);
      const length = contentOf(this.#header, 0)?.end ?? 0;
      if (this.#header[0] !== SEQUENCE || length < HEADER) throw notLdap();

      checkLimit("keyserverReply", length);
      if (this.#queue.length < length - HEADER) return;

      const message = Buffer.concat([this.#header, this.#queue.takeJoined(length - HEADER)]);
      this.#header = undefined;
      this.#pass(message);
    }
  }

  #pass(message: Buffer): void {
    this.#elements += countElements(message) ?? Number.POSITIVE_INFINITY;
    if (this.#elements > MOST_ELEMENTS) throw notLdap();

    const start = contentOf(message, 0)?.start ?? 0;
    const id = message.subarray(start, contentOf(message, start)?.end);
    const operationEnd = contentOf(message, start + id.length)?.end;
    if (id.length > HEADER || message.includes(SORT_REQUEST, operationEnd)) throw notLdap();

    // The one notice that a server sends unasked is that it is hanging up (RFC 4511 section 4.4.1).
    if (id.equals(UNSOLICITED)) throw new Outage("it ended the connection");

    // ldapts takes an empty page for the last one, which RFC 2696 does not. So no page that it sees is empty.
    if (message[start + id.length] === SEARCH_DONE)
      this.emit(
        "data",
        Buffer.concat([Buffer.of(SEQUENCE, id.length + EMPTY_REFERENCE.length), id, EMPTY_REFERENCE]),
      );
    this.emit("data", message);
  }

  #fail(fault: KeywardError): void {
    this.fault ??= fault;
    this.destroy();
  }
}
