import { causeOf, invalid, KeywardError } from "../../../proto/errors.js";
import type { ImportReport } from "../../../proto/keys.js";
import { grouped, printable } from "../../../proto/text.js";
import { parseSpec } from "../../keyring/specs.js";
import type { Search, Wanted } from "../../keyserver/driver.js";
import { notOffered } from "../../keyserver/faults.js";
import { holds } from "../../session/principal.js";
import type { Context } from "../context.js";
import { Import } from "../importing.js";
import { demand } from "../permitting.js";
import { type Answer, inTurn, type Server } from "./failover.js";
import { type Offered, pickFrom, Rank, type SignaturePolicy, screen } from "./screening.js";
import { type Target, targetOf } from "./targets.js";

export interface Fetch {
  wanted: Wanted;
  pending?: boolean | undefined;
  /** The least that will do. */
  least?: Rank;
  /** The fingerprint that it must have, where `wanted` is less exact. */
  only?: string;
  signatures?: SignaturePolicy | undefined;
}

/** A group is the keyring's own affair, so to a server its name is text like any other. */
export function parseQuery(text: string): NonNullable<Search["query"]> {
  const spec = parseSpec(text, { has: () => false });

  if (spec.kind === "id") return { kind: "id", hex: spec.hex };
  return { kind: spec.kind === "address" ? "address" : "part", text: spec.text };
}

export function parseWanted(text: string): Wanted {
  const query = parseQuery(text);
  if (query.kind !== "part") return query;

  throw invalid(
    `"${printable(text)}" is not a fingerprint, a 16-digit key ID or an address`,
    "find the key's fingerprint with: keyward keyserver search TEXT",
  );
}

/** What one server offers, checked against what was asked. Undefined if it has nothing. */
export async function offeredBy(
  context: Context,
  server: Server,
  { wanted, pending, least, only }: Fetch,
): Promise<Offered[] | undefined> {
  if (pending && server.address.protocol !== "ldap")
    throw notOffered("hold keys pending", "name an LDAP server");

  const reply = await server.run((driver) => driver.get(wanted, pending));
  return reply && pickFrom(context, reply, only ? { kind: "id", hex: only } : wanted, least);
}

/** Imports a key from the first server that has it. */
export async function fetchKey(
  context: Context,
  target: Target,
  fetch: Fetch,
): Promise<Answer<ImportReport>> {
  if (fetch.signatures === "all") demand(context, "manage", "take every signature");
  const { value, ...answer } = await inTurn(context, target, (server) => offeredBy(context, server, fetch));
  if (!value) return { ...answer, value };

  const policy = fetch.signatures ?? context.agent.store.settings.get("keyserver.signatures");
  const run = new Import(context, false, "keyserver");
  for (const offered of value) await run.take([await screen(context, offered, fetch.wanted, policy)]);

  const report = await run.finish();
  run.checkNotEmpty();
  return { ...answer, value: report };
}

export async function fetchOrFail(
  context: Context,
  target: Target,
  fetch: Fetch,
): Promise<ImportReport & { server: string }> {
  const { value, server, failures } = await fetchKey(context, target, fetch);
  if (value) return { server, ...value };

  const { wanted } = fetch;
  throw new KeywardError(
    "KEY_NOT_FOUND",
    `${target.servers.length === 1 ? `${server} has no` : "no server has a"} key for ${wanted.kind === "id" ? grouped(wanted.hex) : printable(wanted.text)}`,
    ...failures,
    "name another --server, or ask its owner for the key",
  );
}

/** For a signature whose key is not here. A failure is only a warning, since the message can still be read. */
export async function fetchSigner(context: Context, hex: string): Promise<boolean> {
  if (!holds(context.principal, "keyserver")) return false;

  try {
    const fetch = { wanted: { kind: "id", hex }, least: Rank.signer } as const;
    return (await fetchKey(context, targetOf(context, {}), fetch)).value !== undefined;
  } catch (error) {
    context.call.signal.throwIfAborted();
    if (!(error instanceof KeywardError)) throw error;

    context.warn({
      code: "keyserver",
      message: `key ${grouped(hex)} could not be fetched: ${causeOf(error)}`,
    });
    return false;
  }
}
