import { invalid } from "../../../proto/errors.js";
import { parseServerUrl, type ServerAddress, splitList } from "../../../proto/keyserver-urls.js";
import type { Context } from "../context.js";
import { demand } from "../permitting.js";

/** The servers that a call is to try, in order. */
export interface Target {
  servers: ServerAddress[];
  password?: Uint8Array | undefined;
}

export function listedServers({ agent }: Context): ServerAddress[] {
  return splitList(agent.store.settings.get("keyserver.servers")).map(parseServerUrl);
}

/** The server that a call names, or else those in the settings. */
export function targetOf(
  context: Context,
  { server, password }: { server?: string | undefined; password?: Uint8Array | undefined },
): Target {
  const listed = listedServers(context);
  const servers = server === undefined ? listed : [parseServerUrl(server)];

  // An app could otherwise have the agent send requests, and the owner's logins, wherever it liked.
  if (servers.some(({ url }) => !listed.some((known) => known.url === url)))
    demand(context, "manage", "choose a server");
  if (password) demand(context, "manage", "give a server's password");
  if (servers.length > 0) return { servers, password };

  throw invalid(
    "no keyserver is set",
    "name one with --server, or: keyward config set keyserver.servers URL",
  );
}

/** Where the setting `keyserver.locate` says to look for an address. */
export function placesFor(context: Context, address: string): ServerAddress[] {
  const domain = address.slice(address.indexOf("@") + 1);

  return splitList(context.agent.store.settings.get("keyserver.locate")).flatMap((place) => {
    if (place === "servers") return listedServers(context);
    if (place !== "wkd") return [parseServerUrl(place)];

    // What follows the @ comes from a stranger. It must be a domain's name: no port, path or IP address.
    return /^([\p{L}\p{M}\d-]+\.)+\p{L}[\p{L}\p{M}\d-]*$/u.test(domain)
      ? [parseServerUrl(`wkd://${domain}`)]
      : [];
  });
}
