import type { Filter } from "../../proto/filters.js";
import type { CertificateView } from "../pgp/certificates/view.js";
import type { GroupTable } from "../store/groups.js";
import { asAddress, fold, splitUserId } from "../store/user-id-text.js";

/** What a key spec asks for. Text shaped like a key ID or an address is never matched as a part of a name. */
export type Spec =
  | { kind: "id"; hex: string; exact: boolean }
  | { kind: "group"; text: string }
  | { kind: "address"; text: string }
  | { kind: "part"; text: string };

/** Key IDs, and the fingerprints of v3, v4 and v6 keys. Short key IDs are left out: anyone can forge one. */
const ID_LENGTHS = [16, 32, 40, 64];

export function parseSpec(spec: string, groups: Pick<GroupTable, "has">): Spec {
  const text = spec.trim();
  const [, hex, exclamation] = /^(?:0x)?([0-9a-f]+)(!?)$/i.exec(text.replace(/[\s\u200b]/g, "")) ?? [];
  if (hex && ID_LENGTHS.includes(hex.length))
    return { kind: "id", hex: hex.toUpperCase(), exact: exclamation === "!" };

  if (groups.has(text)) return { kind: "group", text };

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
  if (spec.kind === "group") return { group: spec.text };
  return spec.kind === "address" ? { email: { is: spec.text } } : { userId: { contains: spec.text } };
}

/** Whether a spec picks a key by this user ID. One that names the key itself picks it by all of them. */
export function picksBy(spec: Spec | undefined, userId: string): boolean {
  if (spec?.kind !== "address" && spec?.kind !== "part") return true;

  const [folded, wanted] = [fold(userId), fold(spec.text)];
  return spec.kind === "address" ? splitUserId(folded).email === wanted : folded.includes(wanted);
}

/** False if the spec names the key only by a user ID that its owner has withdrawn. */
export function namesCurrently(spec: Spec, { userIds }: CertificateView): boolean {
  return (
    spec.kind === "id" ||
    spec.kind === "group" ||
    userIds.some(({ text, revoked }) => !revoked && picksBy(spec, text))
  );
}
