import { createCipheriv, createHash } from "node:crypto";
import { deflateRawSync } from "node:zlib";
import { splitPackets } from "../../daemon/pgp/packets/framing.js";

export const KiB = 1024;
export const MiB = 1024 * KiB;

/** Bytes that look random and are the same at every run. */
export function noise(size, seed = 0) {
  return createCipheriv("aes-128-ctr", Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(size));
}

/** Large data is compared by this, so that a failure does not print it. */
export function sha256(data) {
  return createHash("sha256").update(data).digest("hex");
}

export function flipped(bytes, at, mask = 1) {
  const copy = Buffer.from(bytes);
  copy[at < 0 ? copy.length + at : at] ^= mask;
  return copy;
}

export function* inPieces(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

/** The code that a call fails with, or "succeeded". */
export function codeOf(promise) {
  return promise.then(
    () => "succeeded",
    (error) => error.code ?? error,
  );
}

export function packet(tag, body) {
  const header = Buffer.from([0xc0 | tag, 0xff, 0, 0, 0, 0]);
  header.writeUInt32BE(body.length, 2);
  return Buffer.concat([header, body]);
}

/** Of numbers, texts, bytes, and lists of those. */
export const bytes = (...parts) =>
  Buffer.concat(parts.flat().map((part) => Buffer.from(typeof part === "number" ? [part] : part)));
export const packetsOf = (data) => [...splitPackets(data)].map(({ tag, body }) => packet(tag, body));
export const zip = (data) => packet(8, bytes(1, deflateRawSync(data)));

export function literalPacket(data, name = "") {
  return packet(
    11,
    Buffer.concat([
      Buffer.from([0x62, Buffer.byteLength(name)]),
      Buffer.from(name),
      Buffer.alloc(4),
      Buffer.from(data),
    ]),
  );
}
