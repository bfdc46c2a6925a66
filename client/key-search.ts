import type { Filter } from "../proto/filters.js";
import type { Key, UserId } from "../proto/keys.js";

// What the pickers share, on a terminal and in a page.

export type Obstacle = "revoked" | "expired" | "disabled" | "unfit";

export const USABLE: Filter = { revoked: false, expired: false, disabled: false };

/** Unlike a key spec, this matches half an address, as a search that runs while one types must. */
export function searchFilter(typed: string): Filter {
  const text = typed.trim();
  const hex = text.replace(/^0x|\s/gi, "");
  const byName = text ? { userId: { contains: text } } : {};
  if (!/^[0-9a-f]{16,64}$/i.test(hex)) return byName;

  return { or: [byName, hex.length === 16 ? { keyId: hex } : { fingerprint: hex }, { subkeyId: hex }] };
}

/** The user ID by which a search found a key. Its validity is the one to show: another's says nothing of this name. */
export function userIdFor({ userIds }: Key, typed = ""): UserId | undefined {
  const fold = (text: string): string => text.normalize("NFC").toLowerCase();
  const matching = userIds.filter(({ text }) => fold(text).includes(fold(typed.trim())));

  return matching.find(({ revoked }) => !revoked) ?? matching[0] ?? userIds[0];
}

/** Why a key cannot be used, at all or for one thing. The agent has the last word. */
export function obstacleTo(key: Key, usage?: "encrypt" | "sign" | "certify"): Obstacle | undefined {
  if (key.revoked) return "revoked";
  if (key.expired) return "expired";
  if (key.disabled) return "disabled";
  if (!usage) return undefined;

  const parts = [key, ...key.subkeys].filter(
    (part) =>
      part.usage.includes(usage) && !part.revoked && (usage === "encrypt" || (part.secret && !part.stub)),
  );
  if (parts.length === 0) return "unfit";
  return parts.every(({ expired }) => expired) ? "expired" : undefined;
}
