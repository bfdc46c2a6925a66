import type { KeywardError } from "../../../proto/errors.js";
import { checkLimit, LIMITS } from "../../../proto/limits.js";
import type { ByteReader } from "../bytes/reader.js";
import { corrupt } from "../failures.js";
import { isIgnorable, nextPacket, type Packet, type StreamedPacket, Tag } from "../packets/framing.js";

export function misplaced(tag: number): KeywardError {
  return corrupt(`a packet of type ${tag} has no place in a message`);
}

/** The packets of one layer of a message, without those that may be ignored. */
export class PacketReader {
  readonly #bytes: ByteReader;
  #ahead: StreamedPacket | undefined;
  #ignored = 0;

  constructor(bytes: ByteReader) {
    this.#bytes = bytes;
  }

  async peek(): Promise<StreamedPacket | undefined> {
    while (!this.#ahead) {
      const packet = await nextPacket(this.#bytes);
      if (!packet) return undefined;

      if (isIgnorable(packet.tag)) {
        checkLimit("ignored", ++this.#ignored);
        await packet.body.drain();
      } else {
        this.#ahead = packet;
      }
    }
    return this.#ahead;
  }

  async next(): Promise<StreamedPacket | undefined> {
    const packet = await this.peek();

    this.#ahead = undefined;
    return packet;
  }

  /** The next packet's tag and whole body if it has one of these tags; else undefined, and it stays unread. */
  async nextSmall(...tags: number[]): Promise<Packet | undefined> {
    const packet = await this.peek();
    if (!packet || !tags.includes(packet.tag)) return undefined;

    this.#ahead = undefined;
    const body = await packet.body.readUpTo(LIMITS.packet.value + 1);

    checkLimit("packet", body.length);
    // A copy, so that a small packet does not keep a whole chunk of input alive, or carry it between threads.
    return { tag: packet.tag, body: Uint8Array.prototype.slice.call(body) };
  }

  /** The same, for as long as such packets follow each other. */
  async *runOf(...tags: number[]): AsyncGenerator<Packet> {
    for (let next = await this.nextSmall(...tags); next; next = await this.nextSmall(...tags)) yield next;
  }

  async expectEnd(): Promise<void> {
    const extra = await this.peek();
    if (extra) throw corrupt(`a packet of type ${extra.tag} follows where the message should end`);
  }

  /** Reads what must be signature packets and nothing else. */
  async onlySignatures(): Promise<Uint8Array[]> {
    const bodies: Uint8Array[] = [];

    for await (const { body } of this.runOf(Tag.signature)) checkLimit("signatures", bodies.push(body));
    if (bodies.length === 0 || (await this.peek())) {
      throw corrupt("the signature holds something other than signature packets, or none");
    }
    return bodies;
  }
}
