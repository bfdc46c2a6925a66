import { checkLimit } from "../../../proto/limits.js";
import { findHash } from "../algorithms.js";
import { LINE_ENDS, Rewriter } from "../bytes/lines.js";
import { equal } from "../bytes/octets.js";
import type { Chunks } from "../bytes/reader.js";
import { versionsAgree } from "../certificates/self-signatures.js";
import { Verifier } from "../crypto/signing.js";
import { tryParse } from "../failures.js";
import type { PublicKey } from "../packets/public-key.js";
import {
  parseOnePassSignature,
  parseSignature,
  type SignatureHeader,
  type SignaturePacket,
  SignatureType,
  signatureTrailer,
} from "../packets/signature.js";
import { findUnknownCritical } from "../packets/subpackets.js";

/**
 * The signatures over one section's data, in the order in which they came. One that is malformed or of an unknown
 * version is reported and is not fatal (RFC 9580 section 5.2.5).
 */
export class SignatureChecks {
  readonly all: SignatureCheck[] = [];

  /** For a signature packet that comes before its data. */
  expect(body: Uint8Array): void {
    const signature = tryParse(() => parseSignature(body));
    this.#add(signature).signature = signature;
  }

  /** For a one-pass packet. Gives the function to call with its signature packet, which follows the data. */
  announce(onePass: Uint8Array): (body: Uint8Array) => void {
    const check = this.#add(tryParse(() => parseOnePassSignature(onePass)));

    return (body) => {
      check.signature = tryParse(() => parseSignature(body));
    };
  }

  async *hashed(data: Chunks): AsyncGenerator<Uint8Array> {
    for await (const chunk of data) {
      for (const check of this.all) check.update(chunk);
      yield chunk;
    }
  }

  #add(header: SignatureHeader | undefined): SignatureCheck {
    const check = new SignatureCheck(header);

    checkLimit("signatures", this.all.push(check));
    return check;
  }
}

/** Hashes data as it passes, for one signature that has been announced. */
class SignatureCheck {
  signature: SignaturePacket | undefined;
  readonly #header: SignatureHeader | undefined;
  readonly #verifier: Verifier | undefined;
  readonly #canonical: Rewriter | undefined;

  constructor(header: SignatureHeader | undefined) {
    const hash = header && findHash(header.hash);

    this.#header = header;
    this.#verifier = hash && new Verifier(hash, header.algorithm);
    this.#canonical = header?.type === SignatureType.text ? new Rewriter(LINE_ENDS.crlf) : undefined;
    if (header) this.#verifier?.update(header.salt);
  }

  /** True if the signature holds however the data's lines end. */
  get isText(): boolean {
    return this.#canonical !== undefined;
  }

  update(data: Uint8Array): void {
    this.#verifier?.update(this.#canonical?.push(data) ?? data);
  }

  /** Why the signature is bad, or undefined if `key` did make it over the data. */
  findFault(signature: SignaturePacket, key: PublicKey, literalHeader: Uint8Array): string | undefined {
    if (!this.#verifier || !this.#announces(signature))
      return "it is not the signature that the message announced";
    if (signature.type > SignatureType.text) return "it is not a signature over data";
    if (!versionsAgree(signature, key)) return "its version or salt does not suit its key";

    if (this.#canonical) this.#verifier.update(this.#canonical.end());
    this.#verifier.update(signatureTrailer(signature, literalHeader));
    if (!this.#verifier.verify(key, signature)) return "it does not match the data";

    const critical = findUnknownCritical(signature.hashed);
    return (
      critical && `it has a critical subpacket or notation that is not understood (type ${critical.type})`
    );
  }

  #announces({ version, type, hash, salt }: SignaturePacket): boolean {
    const header = this.#header;
    if (!header || (header.version === 6) !== (version === 6)) return false;

    return header.type === type && header.hash === hash && equal(header.salt, salt);
  }
}
