import type { Listing } from "../../../proto/keyservers.js";
import { picksBy } from "../../keyring/specs.js";
import type { Listings, Search } from "../../keyserver/driver.js";
import { notOffered } from "../../keyserver/faults.js";
import type { CertificateView } from "../../pgp/certificates/view.js";
import { algorithmName, keyBits } from "../../pgp/packets/public-key.js";
import type { Context } from "../context.js";
import type { Server } from "./failover.js";
import { offeredBy } from "./fetching.js";

/** Undefined if nothing there matches. */
export async function searchOn(
  context: Context,
  server: Server,
  search: Search,
): Promise<Listings | undefined> {
  const { keys, truncated } = await listingsFrom(context, server, search);
  const { query } = search;

  // An HKP server matches word by word, and so offers other people's addresses too.
  const matching =
    query?.kind === "address"
      ? keys.filter(({ userIds }) => userIds.some((text) => picksBy(query, text)))
      : keys;
  return matching.length > 0 ? { keys: matching, truncated } : undefined;
}

async function listingsFrom(context: Context, server: Server, search: Search): Promise<Listings> {
  const { protocol } = server.address;
  const { query, filter, pending, limit } = search;
  if (protocol !== "ldap" && (!query || filter || pending))
    throw notOffered("search by a filter or among pending keys", "name an LDAP server");

  if (protocol === "ldap" || (protocol === "hkp" && query?.kind !== "id"))
    return server.run(async (driver) => (await driver.search?.(search)) as Listings);

  // There is no index, or none that could be checked, so the key itself is looked at.
  if (!query || query.kind === "part")
    throw notOffered("search by name", "give a whole address or a fingerprint, or name an HKP server");

  const keys = (await offeredBy(context, server, { wanted: query })) ?? [];
  return { keys: keys.slice(0, limit).map(({ view }) => listingOf(view)), truncated: keys.length > limit };
}

function listingOf({ primary: { key, expires, expired, revocation }, userIds }: CertificateView): Listing {
  return {
    fingerprint: key.fingerprint,
    keyId: key.keyId,
    userIds: userIds.filter(({ revoked }) => !revoked).map(({ text }) => text),
    algorithm: algorithmName(key),
    bits: keyBits(key),
    created: key.created,
    expires: expires ?? null,
    expired,
    revoked: revocation !== undefined,
    disabled: false,
  };
}
