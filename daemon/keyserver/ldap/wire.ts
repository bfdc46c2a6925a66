import type { Socket } from "node:net";
import { Duplex } from "node:stream";
import type { KeywardError } from "../../../proto/errors.js";
import { checkLimit } from "../../../proto/limits.js";
import { ByteQueue } from "../../pgp/bytes/queue.js";
import { badReply, networkFault, Outage } from "../faults.js";

const SEQUENCE = 0x30;
/** No LDAP message is shorter, and no header that is accepted here is longer. */
const HEADER = 6;

function notLdap(): KeywardError {
  return badReply("it does not speak LDAP");
}

/** The whole length of the message that starts so (RFC 4511 section 5.1). */
function lengthOf(header: Uint8Array): number {
  const [tag, first = 0] = header;
  const width = first < 0x80 ? 0 : first - 0x80;
  if (tag !== SEQUENCE || first === 0x80 || width > HEADER - 2) throw notLdap();

  const stated = header.subarray(2, 2 + width).reduce((length, byte) => length * 256 + byte, 0);
  return 2 + width + (width === 0 ? first : stated);
}

/**
 * Stands between a socket and ldapts, which would hold a reply of any size, copy it again at every read, and let
 * a fault in its parser end the process. It gets one whole message at a time.
 */
export class LdapWire extends Duplex {
  readonly readyState = "open";
  readonly socket: Socket;
  readonly #queue = new ByteQueue();
  #header: Uint8Array | undefined;
  #received = 0;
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
        this.#fail(
          error instanceof Error && error.name === "KeywardError" ? (error as KeywardError) : notLdap(),
        );
      }
    });
  }

  /** The limit on a reply counts from here. */
  beginRequest(): void {
    this.#received = 0;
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
      const length = lengthOf(this.#header);
      if (length < HEADER) throw notLdap();

      checkLimit("keyserverReply", length);
      if (this.#queue.length < length - HEADER) return;

      const message = Buffer.concat([this.#header, this.#queue.takeJoined(length - HEADER)]);
      this.#header = undefined;
      this.emit("data", message);
    }
  }

  #fail(fault: KeywardError): void {
    this.fault ??= fault;
    this.destroy();
  }
}
