import { hasCode } from "../../../proto/errors.js";
import { findHash } from "../algorithms.js";
import { LINE_ENDS, Rewriter } from "../bytes/lines.js";
import { equal } from "../bytes/octets.js";
import { versionsAgree } from "../certificates/self-signatures.js";
import { Verifier } from "../crypto/signing.js";
import type { PublicKey } from "../packets/public-key.js";
import {
  parseSignature,
  type SignatureHeader,
  type SignaturePacket,
  SignatureType,
  signatureTrailer,
} from "../packets/signature.js";
import { findUnknownCritical } from "../packets/subpackets.js";

/** Undefined for a version that is not known, which is reported and not fatal (RFC 9580 section 5.2.5). */
export function parseKnownSignature(body: Uint8Array): SignaturePacket | undefined {
  try {
    return parseSignature(body);
  } catch (error) {
    if (hasCode(error, "UNSUPPORTED")) return undefined;
    throw error;
  }
}

/** Hashes data as it passes, for one signature that has been announced. */
export class SignatureCheck {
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
    const header = this.#header;
    const isAsAnnounced =
      header?.type === signature.type && header.hash === signature.hash && equal(header.salt, signature.salt);

    if (!this.#verifier || !isAsAnnounced) return "it is not the signature that the message announced";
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
}
