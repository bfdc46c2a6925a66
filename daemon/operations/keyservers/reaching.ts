import { readFile } from "node:fs/promises";
import { hasCode, invalid } from "../../../proto/errors.js";
import type { ServerAddress } from "../../../proto/keyserver-urls.js";
import { fileError } from "../../../proto/node/file-errors.js";
import { proxyFromEnvironment } from "../../../proto/node/proxy.js";
import { firstLineOf } from "../../../proto/node/secret-file.js";
import { printable } from "../../../proto/text.js";
import type { Route } from "../../keyserver/dialer.js";
import { type Driver, loadDriver } from "../../keyserver/driver.js";
import { toText } from "../../pgp/bytes/octets.js";
import { vaultScope } from "../../session/principal.js";
import type { Context } from "../context.js";
import { obtain } from "../secrets.js";

/** One try at one request to one server, reached as it is configured to be. */
export async function exchange<Value>(
  context: Context,
  {
    address,
    password,
    isPatient,
  }: { address: ServerAddress; password: Uint8Array | undefined; isPatient: boolean },
  work: (driver: Driver) => Promise<Value>,
): Promise<Value> {
  const { agent, call } = context;
  const server = address.url;
  const route = await routeTo(context, address, password);
  const Driver = await loadDriver(address);

  watch(context, server);
  try {
    return await agent.keyservers.run(
      { route, Driver, work, isPatient, onPeer: (peer) => call.emit({ type: "tls-peer", server, ...peer }) },
      call.signal,
    );
  } catch (error) {
    if (hasCode(error, "BAD_PASSPHRASE")) agent.vault.lock(vaultScope(context.principal) + loginName(server));
    throw error;
  }
}

const watched = new WeakMap<Context, Set<string>>();

/** From its first request to a server, a call is told of that server's changes of state. */
function watch(context: Context, server: string): void {
  const servers = watched.get(context) ?? new Set();
  if (servers.has(server)) return;

  const subscription = context.agent.keyservers.subscribe(
    (event) => event.server === server && context.call.emit(event),
  );
  context.defer(() => subscription.unsubscribe());
  watched.set(context, servers.add(server));
}

export function loginName(server: string): string {
  return `login/${server} `;
}

async function routeTo(
  context: Context,
  address: ServerAddress,
  given: Uint8Array | undefined,
): Promise<Route> {
  const options = context.agent.store.records.get("keyserver", address.url) ?? {};
  const proxy = context.call.session.hello.proxy ?? proxyFromEnvironment();
  const { bindDn, passwordFile } = options;
  if (!bindDn) return { address, options, proxy, password: undefined };

  const message = `Enter the password of ${printable(bindDn)} on ${address.url}.`;
  const lock = {
    key: null,
    purpose: "login",
    message,
    given: undefined,
    open: async (typed: Uint8Array) => typed,
  } as const;
  const password =
    given ??
    (passwordFile
      ? await readPassword(passwordFile)
      : await obtain(
          context,
          { id: vaultScope(context.principal) + loginName(address.url), label: "password" },
          lock,
        ));

  // A server takes a name with no password as no login at all (RFC 4513 section 5.1.2).
  if (password.length === 0) {
    context.agent.vault.lock(vaultScope(context.principal) + loginName(address.url));
    throw invalid(`the password of ${printable(bindDn)} is empty`, "give its password");
  }
  return { address, options, proxy, password: toText(password) };
}

async function readPassword(path: string): Promise<Uint8Array> {
  try {
    return firstLineOf(await readFile(path)).line;
  } catch (error) {
    throw fileError(error, "read", path);
  }
}
