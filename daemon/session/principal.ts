import type { Right } from "../../proto/methods/method.js";
import type { Grant } from "../store/grants.js";

/** Whoever reaches the main socket; or the owner's own page in a browser, which may not name files. */
export interface Owner {
  kind: "owner";
  mayUseFiles: boolean;
}

export interface GrantHolder {
  kind: "app";
  grant: Grant;
}

/** A WebSocket client that has not yet been let in, and what the listener knows of it. */
export interface Stranger {
  kind: "stranger";
  address: string;
  /** Browsers send one, and cannot be made to lie about it. */
  origin: string | null;
  /** The OpenPGP fingerprint and the X.509 pin that it has proved. */
  peers: string[];
  /** For a listener that has tokens of its own, in place of the grants'. */
  admit?(token: string): Principal | undefined;
}

/** Who is calling. */
export type Principal = Owner | GrantHolder | Stranger;

export const OWNER: Owner = { kind: "owner", mayUseFiles: true };

/** Whatever is not listed here is denied. */
export function holds(principal: Principal, right: Right): boolean {
  if (principal.kind === "owner" || right === "connect") return true;
  if (principal.kind === "stranger" || right === "manage") return false;

  const { allow } = principal.grant;
  if (right === "messages")
    return (["encrypt", "decrypt", "sign", "verify"] as const).some((one) => allow.includes(one));
  return right === "read" || allow.includes(right) || (right === "verify" && allow.includes("decrypt"));
}

export function mayUseKey(principal: Principal, fingerprint: string): boolean {
  return (
    principal.kind === "owner" || (principal.kind === "app" && principal.grant.keys.includes(fingerprint))
  );
}

export function mayUseFiles(principal: Principal): boolean {
  return principal.kind === "owner" && principal.mayUseFiles;
}

/** How the ids of an app's own cached secrets start. No app can reach another's, or the owner's. */
export function vaultScope(principal: Principal): string {
  return principal.kind === "app" ? `app/${principal.grant.id}/` : "";
}
