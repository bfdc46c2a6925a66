import { createHash, generateKeyPairSync, sign } from "node:crypto";
import { bytes, literalPacket, packet } from "./data.js";

// Packets that no program will write on request, made from the RFC and with none of keyward's code.

export const CREATED = 1_700_000_000;
const HASH_IDS = { sha256: 8, sha224: 11 };

export const uint = (value, size) => Buffer.from(value.toString(16).padStart(2 * size, "0"), "hex");
export const subpacket = (type, ...body) => bytes(bytes(...body).length + 1, type, ...body);
export const critical = (type, ...body) => subpacket(0x80 | type, ...body);

export function keyBody(version, algorithm, material) {
  return bytes(version, uint(CREATED, 4), algorithm, version === 6 ? uint(material.length, 4) : "", material);
}

function keyForHashing(body) {
  return body[0] === 6 ? bytes(0x9b, uint(body.length, 4), body) : bytes(0x99, uint(body.length, 2), body);
}

/** An Ed25519 key that signs whatever it is told to. */
export class Forger {
  #secret = generateKeyPairSync("ed25519").privateKey;

  constructor(version = 4) {
    const { x, d } = this.#secret.export({ format: "jwk" });

    this.version = version;
    this.scalar = Buffer.from(d, "base64url");
    this.body = keyBody(version, 27, Buffer.from(x, "base64url"));
    this.id = createHash(version === 6 ? "sha256" : "sha1")
      .update(keyForHashing(this.body))
      .digest();
    this.fingerprint = this.id.toString("hex").toUpperCase();
  }

  signature(type, data, subpackets = [], { hash = "sha256", issuerVersion = this.version } = {}) {
    const { version } = this;
    const [countSize, salt] = version === 6 ? [4, Buffer.alloc(16, 7)] : [2, ""];
    const hashed = bytes(
      subpacket(2, uint(CREATED, 4)),
      subpacket(33, issuerVersion, this.id),
      ...subpackets,
    );
    const covered = bytes(version, type, 27, HASH_IDS[hash], uint(hashed.length, countSize), hashed);

    const trailer = bytes(covered, version, 0xff, uint(covered.length, 4));
    const digest = createHash(hash)
      .update(bytes(salt, data, trailer))
      .digest();
    const value = bytes(salt && bytes(salt.length, salt), sign(null, digest, this.#secret));
    return packet(2, bytes(covered, uint(0, countSize), digest.subarray(0, 2), value));
  }

  signed(data, ...options) {
    return bytes(this.signature(0, data, ...options), literalPacket(data));
  }

  /** A signature on a key itself: its own, or another's. */
  onKey(type, subpackets, target = this) {
    return this.signature(type, keyForHashing(target.body), subpackets);
  }

  onUserId(text, subpackets, target = this) {
    return this.signature(
      0x13,
      bytes(keyForHashing(target.body), 0xb4, uint(text.length, 4), text),
      subpackets,
    );
  }

  /** A certificate for signing, whose direct key signature also has these subpackets. */
  certificate(...subpackets) {
    return bytes(packet(6, this.body), this.onKey(0x1f, [subpacket(27, 0x03), ...subpackets]));
  }

  userId(text) {
    return bytes(packet(13, Buffer.from(text)), this.onUserId(text));
  }

  /** A subkey for encryption, with its binding. */
  subkey(body) {
    const bound = bytes(keyForHashing(this.body), keyForHashing(body));
    return bytes(packet(14, body), this.signature(0x18, bound, [subpacket(27, 0x0c)]));
  }
}
