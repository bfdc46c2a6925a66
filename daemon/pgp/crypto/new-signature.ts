import { type KeyObject, randomBytes } from "node:crypto";
import type { Hash } from "../algorithms.js";
import { concat, EMPTY, fromHex, uint } from "../bytes/octets.js";
import type { PublicKey } from "../packets/public-key.js";
import { signatureTrailer } from "../packets/signature.js";
import { type Subpacket, SubpacketType, writeSubpacket } from "../packets/subpackets.js";
import { Signer } from "./signing.js";

interface SignatureOptions {
  key: PublicKey;
  hash: Hash;
  type: number;
  created: number;
  /** For the hashed area, beside the time and the issuer. */
  subpackets?: Subpacket[];
}

/** A signature in the making: feed it the data, then give it the secret. */
export class NewSignature {
  readonly #options: SignatureOptions;
  readonly #version: 4 | 6;
  readonly #salt: Uint8Array;
  readonly #signer: Signer;

  constructor(options: SignatureOptions) {
    this.#options = options;
    this.#version = options.key.version === 6 ? 6 : 4;
    this.#salt = this.#version === 6 ? randomBytes(options.hash.saltSize) : EMPTY;
    this.#signer = new Signer(options.hash, options.key);
    this.#signer.update(this.#salt);
  }

  /** The body of the one-pass packet that announces it (RFC 9580 section 5.4). */
  onePass(isLast: boolean): Uint8Array {
    const { key, hash, type } = this.#options;
    const signer =
      this.#version === 6 ? concat(this.#saltField(), fromHex(key.fingerprint)) : fromHex(key.keyId);

    return concat(this.#version === 6 ? 6 : 3, type, hash.id, key.algorithm, signer, Number(isLast));
  }

  update(data: Uint8Array): void {
    this.#signer.update(data);
  }

  /** The body of the signature packet (RFC 9580 section 5.2.3). */
  finish(secret: KeyObject): Uint8Array {
    const { key, hash, type, created, subpackets = [] } = this.#options;
    const version = this.#version;
    const area = (bytes: Uint8Array): Uint8Array => concat(uint(bytes.length, version === 6 ? 4 : 2), bytes);

    const hashed = concat(
      writeSubpacket(SubpacketType.created, uint(created, 4)),
      key.version < 4
        ? EMPTY
        : writeSubpacket(SubpacketType.issuerFingerprint, concat(version, fromHex(key.fingerprint))),
      version === 6 ? EMPTY : writeSubpacket(SubpacketType.issuerKeyId, fromHex(key.keyId)),
      ...subpackets.map((subpacket) => writeSubpacket(subpacket.type, subpacket.body, subpacket.critical)),
    );
    const covered = concat(version, type, key.algorithm, hash.id, area(hashed));

    this.#signer.update(signatureTrailer({ version, covered }));
    const { digestStart, value } = this.#signer.sign(secret);
    return concat(covered, area(EMPTY), digestStart, this.#saltField(), value);
  }

  #saltField(): Uint8Array {
    return this.#version === 6 ? concat(this.#salt.length, this.#salt) : EMPTY;
  }
}
