import { Attribute, Change, type Client, type Control, type Entry, type SearchOptions } from "ldapts";
import type { Filter } from "../../../proto/filters.js";
import { type Group, group } from "../../../proto/methods/groups.js";
import { idFilter, primaryFilter, specFilter } from "../../keyring/specs.js";
import type { Dialer } from "../dialer.js";
import type { Driver, Listings, Search, Wanted } from "../driver.js";
import { badReply, refused } from "../faults.js";
import { hasResult, type KeySpace, LdapConnection, readEntry, UNTIMED } from "./connection.js";
import {
  type Attributes,
  attributesOf,
  LISTED_ATTRIBUTES,
  listingOf,
  type Publication,
  valuesOf,
} from "./entries.js";
import { toLdapFilter } from "./filter.js";
import { beside, escapeValue, firstPartOf, isPending } from "./names.js";
import { ifUnchanged, type Seen, seen, VERSION_ATTRIBUTE } from "./unchanged.js";

const PAGE_SIZE = 100;
const MOST_FETCHED = 100;

interface Query {
  filter: Filter;
  pending: boolean;
  attributes: string[];
  limit: number;
  now?: number;
}

/** An LDAP server with the PGP keyserver schema. */
export class Directory implements Driver {
  readonly directory: Directory = this;
  readonly #connection: LdapConnection;

  constructor(dialer: Dialer) {
    this.#connection = new LdapConnection(dialer);
  }

  /** A disabled key is still given to one who asks for it by its ID, so that its revocation can spread. */
  async get(wanted: Wanted, pending = false): Promise<Uint8Array | undefined> {
    const filter = wanted.kind === "id" ? idFilter(wanted.hex) : { ...specFilter(wanted), disabled: false };
    const { entries } = await this.#find({ filter, pending, attributes: ["pgpKey"], limit: MOST_FETCHED });
    const blocks = entries.flatMap((entry) => valuesOf(entry, "pgpKey"));

    return blocks.length > 0 ? Buffer.from(blocks.join("\n")) : undefined;
  }

  async search({ query, filter = {}, pending, limit, now }: Search): Promise<Listings> {
    const showsDisabled = query?.kind === "id" || mentionsDisabled(filter);
    const named = query?.kind === "id" ? idFilter(query.hex) : query && specFilter(query);
    const whole = { and: [filter, named ?? {}, showsDisabled ? {} : { disabled: false }] };

    const { entries, truncated } = await this.#find({
      filter: whole,
      pending,
      attributes: LISTED_ATTRIBUTES,
      limit,
      now,
    });
    return { keys: entries.flatMap((entry) => listingOf(entry, now) ?? []), truncated };
  }

  /** The entry of a primary key. Undefined if there is none. */
  async read(hex: string, pending: boolean): Promise<(Seen & { armored: Uint8Array }) | undefined> {
    const query = {
      filter: primaryFilter(hex),
      pending,
      attributes: ["pgpKey", VERSION_ATTRIBUTE],
      limit: 2,
    };
    const [entry, other] = (await this.#find(query)).entries;

    if (other) throw refused("it has several entries for that key", "ask its operator to remove all but one");
    return entry && { ...seen(entry), armored: Buffer.from(valuesOf(entry, "pgpKey").join("\n")) };
  }

  /** Stores a certificate, in the entry that `read` gave if it gave one. Only `stored` means that anything changed. */
  write(
    publication: Publication,
    pending: boolean,
    entry: Seen | undefined,
  ): Promise<"stored" | "forbidden" | "overtaken"> {
    return this.#connection.run(async (client, space) => {
      const attributes = attributesOf(publication, space.hasFingerprints);
      const name = `pgpCertID=${publication.view.name.keyId},${areaOf(space, pending)}`;

      try {
        if (entry) await replace(client, entry.dn, attributes, ifUnchanged(entry));
        else await add(client, name, { objectClass: ["pgpKeyInfo"], pgpDisabled: ["0"], ...attributes });
        return "stored";
      } catch (error) {
        if (hasResult(error, "insufficientAccess", "strongerAuthRequired")) return "forbidden";
        if (entry ? isOvertaken(error) : hasResult(error, "alreadyExists")) return "overtaken";
        if (pending && hasResult(error, "noSuchObject")) return "forbidden";
        throw error;
      }
    });
  }

  delete(dn: string): Promise<void> {
    return this.#connection.run((client) => client.del(dn));
  }

  /** An entry that has changed since it was read is left as it is. */
  deleteIfUnchanged(entry: Seen): Promise<void> {
    return this.#connection.run((client) =>
      client.del(entry.dn, ifUnchanged(entry)).catch((error) => {
        if (!isOvertaken(error)) throw error;
      }),
    );
  }

  setDisabled(dn: string, disabled: boolean): Promise<void> {
    return this.#connection.run((client) => replace(client, dn, { pgpDisabled: [disabled ? "1" : "0"] }));
  }

  /** A group is a standard groupOfNames, which must have a member: an empty one has the empty name. */
  writeGroup({ name, description, keys, groups }: Group): Promise<void> {
    return this.#connection.run(async (client, { base }) => {
      const members = [
        ...keys.map((key) => `gpgFingerprint=${key},${base}`),
        ...groups.map((inner) => groupDn(base, inner)),
      ];
      const attributes = {
        member: members.length > 0 ? members : [""],
        description: description ? [description] : [],
      };
      const dn = groupDn(base, name);

      if (await readEntry(client, dn, ["cn"])) await replace(client, dn, attributes);
      else await add(client, dn, { objectClass: ["groupOfNames"], cn: [name], ...attributes });
    });
  }

  /** It bears the name that was asked for, whatever the entry calls itself. */
  readGroup(name: string): Promise<Group | undefined> {
    return this.#connection.run(async (client, { base }) => {
      const entry = await readEntry(client, groupDn(base, name), ["member", "description"]);
      if (!entry) return undefined;

      const members = valuesOf(entry, "member").filter(Boolean).map(firstPartOf);
      const { data } = group.safeParse({
        name,
        description: valuesOf(entry, "description")[0] ?? "",
        keys: members.filter(([kind]) => kind !== "cn").map(([, value]) => value.toUpperCase()),
        groups: members.filter(([kind]) => kind === "cn").map(([, value]) => value),
      });
      if (!data) throw badReply("its group has a member that is neither a fingerprint nor a group");
      return data;
    });
  }

  #find({
    filter,
    pending,
    attributes,
    limit,
    now = 0,
  }: Query): Promise<{ entries: Entry[]; truncated: boolean }> {
    return this.#connection.run(async (client, space) => {
      const base = areaOf(space, pending);
      const options = { ...UNTIMED, filter: toLdapFilter(filter, now, space.hasFingerprints), attributes };

      try {
        const entries = await readPages(client, base, options, limit + 1);
        return { entries: entries.slice(0, limit), truncated: entries.length > limit };
      } catch (error) {
        if (hasResult(error, "noSuchObject")) return { entries: [], truncated: false };
        if (!hasResult(error, "sizeLimitExceeded")) throw error;

        // The server has a limit of its own. ldapts keeps what came before it only if it was given one too.
        const entries = await readPages(client, base, { ...options, sizeLimit: limit }, limit);
        return { entries: entries.slice(0, limit), truncated: true };
      }
    });
  }
}

/** Whether someone else has changed or deleted an entry since it was read. */
function isOvertaken(error: unknown): boolean {
  return hasResult(error, "assertionFailed", "noSuchObject");
}

function areaOf({ base }: KeySpace, pending: boolean): string {
  return pending ? beside(base, "PGP Pending") : base;
}

function groupDn(base: string, name: string): string {
  return `cn=${escapeValue(name)},${beside(base, "PGP Groups")}`;
}

function mentionsDisabled({ disabled, and = [], or = [], not }: Filter): boolean {
  return disabled !== undefined || [...and, ...or, ...(not ? [not] : [])].some(mentionsDisabled);
}

/** RFC 2696. A server that does not page gives all in one. Pending keys come only from a search of their own area. */
async function readPages(
  client: Client,
  base: string,
  options: SearchOptions,
  enough: number,
): Promise<Entry[]> {
  let entries: Entry[] = [];

  for await (const page of client.searchPaginated(base, { ...options, paged: { pageSize: PAGE_SIZE } })) {
    entries = entries.concat(page.searchEntries.filter(({ dn }) => isPending(base) || !isPending(dn)));
    if (entries.length >= enough) break;
  }
  return entries;
}

function add(client: Client, dn: string, attributes: Attributes): Promise<void> {
  return client.add(
    dn,
    Object.fromEntries(Object.entries(attributes).filter(([, values]) => values.length > 0)),
  );
}

function replace(client: Client, dn: string, attributes: Attributes, controls?: Control[]): Promise<void> {
  const changes = Object.entries(attributes).map(
    ([type, values]) => new Change({ operation: "replace", modification: new Attribute({ type, values }) }),
  );
  return client.modify(dn, changes, controls);
}
