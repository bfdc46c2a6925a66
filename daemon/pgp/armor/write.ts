import { KiB } from "../../../proto/limits.js";
import { asBuffer, EMPTY, uint } from "../bytes/octets.js";
import { ByteQueue } from "../bytes/queue.js";
import type { Chunks } from "../bytes/reader.js";
import { crc24 } from "./crc24.js";

type ArmorLabel = "MESSAGE" | "SIGNATURE" | "PUBLIC KEY BLOCK" | "PRIVATE KEY BLOCK";

export interface ArmorOptions {
  comment?: string | undefined;
  /** RFC 9580 forbids the checksum on v6 data; GnuPG 2.2 misreads older data without it. */
  checksum: boolean;
}

const LINE_LENGTH = 64;
const BYTES_A_LINE = 48;
const BATCH = BYTES_A_LINE * KiB;
const LF = 0x0a;

/** RFC 9580 section 6.2. */
export async function* armored(
  label: ArmorLabel,
  data: Chunks,
  { comment, checksum }: ArmorOptions,
): AsyncGenerator<Uint8Array> {
  const queue = new ByteQueue();
  let crc = crc24(EMPTY);
  yield Buffer.from(`-----BEGIN PGP ${label}-----\n${comment ? `Comment: ${comment}\n` : ""}\n`);

  for await (const chunk of data) {
    if (checksum) crc = crc24(chunk, crc);

    queue.push(chunk);
    while (queue.length >= BATCH) yield base64Lines(queue.takeJoined(BATCH));
  }

  const checksumLine = checksum ? `=${asBuffer(uint(crc, 3)).toString("base64")}\n` : "";
  yield base64Lines(queue.takeJoined(queue.length));
  yield Buffer.from(`${checksumLine}-----END PGP ${label}-----\n`);
}

/** Writes the base64 at the far end of the buffer, then moves each line forward to make room for its line end. */
function base64Lines(bytes: Uint8Array): Uint8Array {
  const base64 = asBuffer(bytes).toString("base64");
  const lines = Math.ceil(base64.length / LINE_LENGTH);
  const text = Buffer.allocUnsafe(base64.length + lines);
  text.write(base64, lines, "latin1");

  for (let from = lines, to = 0; from < text.length; from += LINE_LENGTH, to += LINE_LENGTH + 1) {
    text.copyWithin(to, from, from + LINE_LENGTH);
    text[Math.min(to + LINE_LENGTH, text.length - 1)] = LF;
  }
  return text;
}
