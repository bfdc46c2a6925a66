import type { Filter } from "../../proto/filters.js";
import type { CertificateView } from "../pgp/certificates/view.js";
import { asAddress, fold, splitUserId } from "../store/user-id-text.js";

/** What a key spec asks for. Text shaped like a key ID or an address is never matched as a part of a name. */
export type Spec =
  | { kind: "id"; hex: string; exact: boolean }
  | { kind: "address"; text: string }
  | { kind: "part"; text: string };

/** Key IDs, and the fingerprints of v3, v4 and v6 keys. Short key IDs are left out: anyone can forge one. */
const ID_LENGTHS = [16, 32, 40, 64];

export function parseSpec(spec: string): Spec {
  const text = spec.trim();
  const [, hex, exclamation] = /^(?:0x)?([0-9a-f]+)(!?)$/i.exec(text.replace(/[\s\u200b]/g, "")) ?? [];
  if (hex && ID_LENGTHS.includes(hex.length))
    return { kind: "id", hex: hex.toUpperCase(), exact: exclamation === "!" };

  const address = asAddress(text);
  return address ? { kind: "address", text: address } : { kind: "part", text };
}

export function primaryFilter(hex: string): Filter {
  return hex.length === 16 ? { keyId: hex } : { fingerprint: hex };
}

/** Keys that have this key ID or fingerprint, as their own or a subkey's. */
export function idFilter(hex: string): Filter {
  return { or: [primaryFilter(hex), { subkeyId: hex }] };
}

export function specFilter(spec: Spec): Filter {
  if (spec.kind === "id") return idFilter(spec.hex);
  return spec.kind === "address" ? { email: { is: spec.text } } : { userId: { contains: spec.text } };
}

/** False if the spec names the key only by a user ID that its owner has withdrawn. */
export function namesCurrently(spec: Spec, { userIds }: CertificateView): boolean {
  if (spec.kind === "id") return true;

  const wanted = fold(spec.text);
  return userIds.some(({ text, revoked }) => {
    const folded = fold(text);
    return (
      !revoked && (spec.kind === "address" ? splitUserId(folded).email === wanted : folded.includes(wanted))
    );
  });
}
