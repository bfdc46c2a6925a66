import { invalid } from "../../proto/errors.js";
import { parseServerUrl } from "../../proto/keyserver-urls.js";
import type { Keyserver } from "../../proto/keyservers.js";
import type { keyserverMethods } from "../../proto/methods/keyserver.js";
import { clientContext } from "../../proto/node/x509.js";
import { printable } from "../../proto/text.js";
import { withInnerGroups } from "../keyring/groups.js";
import type { Directory } from "../keyserver/ldap/directory.js";
import type { Context } from "../operations/context.js";
import { matchingFingerprints } from "../operations/exporting.js";
import { findOne } from "../operations/finding.js";
import { inTurn, type Server } from "../operations/keyservers/failover.js";
import { fetchOrFail, parseQuery, parseWanted } from "../operations/keyservers/fetching.js";
import {
  approve,
  idOnServer,
  inDirectory,
  notOnServer,
  publish,
} from "../operations/keyservers/publishing.js";
import { loginName } from "../operations/keyservers/reaching.js";
import { refresh } from "../operations/keyservers/refreshing.js";
import { searchOn } from "../operations/keyservers/searching.js";
import { fetchGroup } from "../operations/keyservers/sharing-groups.js";
import { listedServers, placesFor, type Target, targetOf } from "../operations/keyservers/targets.js";
import { checkFileAccess } from "../operations/transfer.js";
import type { Handlers } from "./handler.js";

/** Those in the setting come first, in its order. */
export function describeServers(context: Context, ...also: string[]): Keyserver[] {
  const { keyservers, store } = context.agent;
  const listed = listedServers(context).map(({ url }) => url);
  const live = keyservers.states();
  const servers = new Set([
    ...listed,
    ...store.records.names("keyserver"),
    ...live.map(({ server }) => server),
    ...also,
  ]);

  return [...servers].map((server) => ({
    ...{ server, state: "idle" as const, retryAt: null, error: null, running: 0, waiting: 0 },
    ...live.find((state) => state.server === server),
    listed: listed.includes(server),
    options: store.records.get("keyserver", server) ?? {},
  }));
}

/** A change is made on the first server that can be reached. */
async function change<Value extends object>(
  context: Context,
  target: Target,
  work: (server: Server) => Promise<Value>,
): Promise<Value & { server: string }> {
  const { server, value } = await inTurn(context, target, work, { isChange: true });
  return { server, ...(value as Value) };
}

function changeEntry(
  context: Context,
  {
    key,
    pending = false,
    ...params
  }: { key: string; pending?: boolean | undefined } & Parameters<typeof targetOf>[1],
  work: (directory: Directory, dn: string) => Promise<void>,
): Promise<{ server: string; key: string }> {
  const hex = idOnServer(key);

  return change(context, targetOf(context, params), (server) =>
    inDirectory(server, async (directory) => {
      const entry = await directory.read(hex, pending);
      if (!entry) throw notOnServer(server, hex, pending);

      await work(directory, entry.dn);
      return { key: hex };
    }),
  );
}

export const keyserverHandlers: Handlers<keyof typeof keyserverMethods> = {
  async "keyserver.search"({ query, filter, pending = false, limit, ...params }, context) {
    if (!query && !filter && !pending)
      throw invalid("there is nothing to search for", "give a name, an address or a filter");

    const search = { query: query ? parseQuery(query) : undefined, filter, pending, limit, now: context.now };
    const { server, value, failures } = await inTurn(context, targetOf(context, params), (one) =>
      searchOn(context, one, search),
    );

    if (!value) for (const message of failures) context.warn({ code: "keyserver", message });
    return { server, keys: [], truncated: false, ...value };
  },

  "keyserver.get": ({ query, pending, signatures, ...params }, context) =>
    fetchOrFail(context, targetOf(context, params), { wanted: parseWanted(query), pending, signatures }),

  "keyserver.locate"({ email, signatures }, context) {
    const wanted = parseQuery(email);
    if (wanted.kind !== "address")
      throw invalid(`"${printable(email)}" is not an address`, "give one such as ada@example.org");

    const servers = placesFor(context, wanted.text);
    if (servers.length === 0)
      throw invalid("there is nowhere to look for that address", "see: keyward config get keyserver.locate");
    return fetchOrFail(context, { servers }, { wanted, signatures });
  },

  "keyserver.refresh": ({ keys, signatures, ...params }, context) =>
    refresh(
      context,
      targetOf(context, params),
      matchingFingerprints(context, keys, { disabled: false }),
      signatures,
    ),

  "keyserver.send"({ key, pending = false, verify = [], ...params }, context) {
    const { name } = findOne(context, key).view;
    const { certificates } = context.keyring.store;
    const copy = {
      fingerprint: name.fingerprint,
      packets: certificates.packets(name.fingerprint) as Uint8Array,
      verified: certificates.get(name.fingerprint)?.verified as Uint8Array,
    };

    return change(context, targetOf(context, params), async (server) => ({
      ...name,
      ...(await publish(context, server, copy, { pending, verify })),
    }));
  },

  "keyserver.approve": ({ key, ...params }, context) =>
    change(context, targetOf(context, params), async (server) => ({
      key: await approve(context, server, idOnServer(key)),
    })),

  "keyserver.disable": (params, context) =>
    changeEntry(context, params, (directory, dn) => directory.setDisabled(dn, params.disabled)),

  "keyserver.delete": (params, context) =>
    changeEntry(context, params, (directory, dn) => directory.delete(dn)),

  "keyserver.sendGroup"({ name, ...params }, context) {
    const groups = withInnerGroups(context.keyring.store.groups, [name]);

    return change(context, targetOf(context, params), async (server) => {
      for (const group of groups.toReversed())
        await inDirectory(server, (directory) => directory.writeGroup(group));
      return { groups };
    });
  },

  "keyserver.getGroup": ({ name, force = false, ...params }, context) =>
    fetchGroup(context, targetOf(context, params), name, force),

  "keyserver.configure"({ server: given, ...options }, context) {
    checkFileAccess(context);
    const { url, protocol, tls } = parseServerUrl(given);
    const { caFile, pin, certificateFile, keyFile, bindDn, passwordFile } = options;

    if (tls === "none" && (caFile || pin || certificateFile || keyFile))
      throw invalid(`${url} has no TLS to configure`, "use hkps://, vks://, ldaps:// or ldap+starttls://");
    if (bindDn && protocol !== "ldap")
      throw invalid("only an LDAP server takes a login", "leave out --bind-dn");
    if (passwordFile && !bindDn) throw invalid("a password needs a name to log in as", "give --bind-dn too");
    if (caFile || certificateFile || keyFile) clientContext(options);

    context.agent.store.records.put("keyserver", url, Object.keys(options).length > 0 ? options : undefined);
    context.agent.vault.lock(loginName(url));
    return describeServers(context, url).find(({ server }) => server === url) as Keyserver;
  },

  "keyserver.list": (_, context) => ({ keyservers: describeServers(context) }),
};
