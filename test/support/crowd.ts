import { createHash, generateKeyPairSync, sign } from "node:crypto";
import { bytes, packet } from "./data.js";
import { CREATED, uint } from "./forge.js";

const hash = (name, data) => createHash(name).update(data).digest();

/** Certificates by the thousand, quickly: all have one Ed25519 key, and each its own date and so its own fingerprint. */
export function crowd(count) {
  const { publicKey, privateKey } = generateKeyPairSync("ed25519");
  const point = Buffer.from(publicKey.export({ format: "jwk" }).x, "base64url");

  const certificates = Array.from({ length: count }, (_, number) => {
    const key = bytes([4], uint(CREATED + number, 4), [27], point);
    const hashedKey = bytes([0x99], uint(key.length, 2), key);
    const userId = Buffer.from(`Person ${String(number).padStart(5, "0")} <p${number}@example.org>`);

    const subpackets = bytes([5, 2], uint(CREATED + count, 4), [9, 16], hash("sha1", hashedKey).subarray(12));
    const covered = bytes([4, 0x13, 27, 8], uint(subpackets.length, 2), subpackets);
    const trailer = bytes([4, 0xff], uint(covered.length, 4));
    const digest = hash("sha256", bytes(hashedKey, [0xb4], uint(userId.length, 4), userId, covered, trailer));
    const signature = bytes(covered, [0, 0], digest.subarray(0, 2), sign(null, digest, privateKey));

    return bytes(packet(6, key), packet(13, userId), packet(2, signature));
  });
  return Buffer.concat(certificates);
}
