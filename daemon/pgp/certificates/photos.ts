import { createHash } from "node:crypto";
import { concat, toHex } from "../bytes/octets.js";
import { tryParse } from "../failures.js";
import { readSubpackets, writeSubpacket } from "../packets/subpackets.js";

// The image attribute of RFC 9580 section 5.12.1.

const IMAGE = 1;
/** Its own length, little-endian; version 1; JPEG; and twelve reserved octets. */
const HEADER = concat(16, 0, 1, 1, new Uint8Array(12));

export function isJpeg(data: Uint8Array): boolean {
  return data[0] === 0xff && data[1] === 0xd8;
}

export function writePhoto(jpeg: Uint8Array): Uint8Array {
  return writeSubpacket(IMAGE, concat(HEADER, jpeg));
}

export function readPhoto(attribute: Uint8Array): Uint8Array | undefined {
  return tryParse(() => readSubpackets(attribute))
    ?.find(({ type }) => type === IMAGE)
    ?.body.subarray(HEADER.length);
}

export function photoId(attribute: Uint8Array): string {
  return toHex(createHash("sha256").update(attribute).digest().subarray(0, 8));
}
