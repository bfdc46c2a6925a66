import type { Filter } from "../../proto/filters.js";
import type { ServerAddress } from "../../proto/keyserver-urls.js";
import type { Listing } from "../../proto/keyservers.js";
import type { Dialer } from "./dialer.js";
import type { Directory } from "./ldap/directory.js";

/** What a reply can be checked against. */
export type Wanted = { kind: "id"; hex: string } | { kind: "address"; text: string };

export interface Search {
  query: Wanted | { kind: "part"; text: string } | undefined;
  filter: Filter | undefined;
  pending: boolean;
  limit: number;
  now: number;
}

export interface Listings {
  keys: Listing[];
  truncated: boolean;
}

export interface AddressStatus {
  email: string;
  status: string;
}

/** One protocol, over one connection, for one request at a time. What it gives back is as the server sent it. */
export interface Driver {
  /** Undefined if the server has no such key. */
  get(wanted: Wanted, pending?: boolean): Promise<Uint8Array | undefined>;
  search?(search: Search): Promise<Listings>;
  send?(armored: string, verify: string[]): Promise<AddressStatus[]>;
  /** What only LDAP can do. */
  directory?: Directory;
}

/** Each protocol is loaded when it is first used, so that an agent that never uses one never pays for it. */
export async function loadDriver({ protocol }: ServerAddress): Promise<new (dialer: Dialer) => Driver> {
  switch (protocol) {
    case "hkp":
      return (await import("./hkp.js")).Hkp;
    case "vks":
      return (await import("./vks.js")).Vks;
    case "wkd":
      return (await import("./wkd.js")).Wkd;
    case "ldap":
      return (await import("./ldap/directory.js")).Directory;
  }
}
