import type { Operation } from "../../proto/apps.js";

/** What one app may do. It is never changed: it is revoked, and another is made. */
export interface Grant {
  /** Random, so that nothing of a revoked grant passes to a later one of the same name. */
  id: string;
  name: string;
  /** SHA-256. A token is 256 random bits, so no slower hash is needed. */
  tokenHash: string;
  allow: Operation[];
  /** Primary fingerprints. */
  keys: string[];
  keyring: string;
  confirm: boolean;
  created: number;
  expires: number | null;
  origin: string | null;
  peer: string | null;
}

/** A socket lets in whoever reaches it, which would undo a grant's tie to one origin or peer. */
export function hasSocket({ origin, peer }: Grant): boolean {
  return origin === null && peer === null;
}
