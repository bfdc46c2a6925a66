import type { AgentEvent } from "../../../proto/events.js";
import type { Listing } from "../../../proto/keyservers.js";
import type { Params, Result } from "../../../proto/methods.js";
import { counted, isoDate, keyLabel, printable } from "../../../proto/text.js";
import type { CallOptions } from "../../call.js";
import type { Cli } from "../cli.js";
import { type Command, command, type Flags, wholeNumber } from "../command.js";
import { FILTER_OPTIONS, filterFrom } from "../filter-flags.js";
import { describeImport } from "../format.js";
import { readSecretFile } from "../input.js";

export const SERVER_OPTIONS = {
  server: { value: "URL", help: "use this server, and not those in the setting keyserver.servers" },
  "password-file": {
    value: "FILE",
    help: "read the password of an LDAP login from the first line of this file",
  },
  verbose: { short: "v", help: "show each server's state and TLS certificate" },
} as const;

export const PENDING_OPTION = { pending: { help: "use an LDAP server's pending area" } } as const;

const SIGNATURES_OPTION = {
  signatures: {
    value: "WHICH",
    help: "keep other keys' signatures: known (by keys that are here), all or none",
  },
} as const;

type Signatures = Params<"keyserver.get">["signatures"];

export function serverParams(
  cli: Cli,
  flags: Flags<typeof SERVER_OPTIONS>,
): Pick<Params<"keyserver.search">, "server" | "password"> {
  return { server: flags.server, password: readSecretFile(cli, flags["password-file"]) };
}

/** A wait for a server that has failed is always explained. */
export function watching(cli: Cli, { verbose }: { verbose?: boolean }): CallOptions {
  const onEvent = (event: AgentEvent): void => {
    if (event.type === "keyserver" && event.error) cli.note(`${event.server}: ${event.error}`);
    else if (event.type === "keyserver" && verbose) cli.note(`${event.server}: ${event.state}`);
    else if (event.type === "tls-peer" && verbose)
      cli.note(
        `${event.server}: ${event.protocol}, ${event.cipher}, ${printable(event.subject)}, key ${event.pin}`,
      );
  };
  return cli.cancellable({ onEvent });
}

function describeListing(key: Listing): string[] {
  const facts = [
    [key.algorithm, key.bits].filter(Boolean).join(" "),
    key.created !== null && `made ${isoDate(key.created)}`,
    key.expires === null
      ? key.expired && "EXPIRED"
      : `${key.expired ? "EXPIRED" : "expires"} ${isoDate(key.expires)}`,
    key.revoked && "REVOKED",
    key.disabled && "DISABLED",
  ];
  return [
    key.fingerprint ?? key.keyId,
    ...key.userIds.map((text) => `  ${printable(text)}`),
    `  ${facts.filter(Boolean).join(", ")}`,
  ];
}

const { trust: _, ...REMOTE_FILTER_OPTIONS } = FILTER_OPTIONS;

const search = command({
  name: "keyserver search",
  operands: "[QUERY]",
  summary: "List the keys that a server has, importing none. The filters are for LDAP.",
  options: {
    ...SERVER_OPTIONS,
    ...PENDING_OPTION,
    limit: { value: "N", help: "show at most so many; 1000 by default" },
    ...REMOTE_FILTER_OPTIONS,
  },
  examples: [
    "keyward keyserver search ada@example.org",
    "keyward keyserver search --server ldaps://keys.example.org --email @example.org --expires-before 30d",
  ],
  async run(cli, [query], flags) {
    const filter = filterFrom(flags);
    const params = {
      query,
      filter: filter.and?.length ? filter : undefined,
      pending: flags.pending,
      limit: wholeNumber(flags.limit, "--limit"),
    };
    const result = await (await cli.connect()).keyserver.search(
      [params, serverParams(cli, flags)],
      watching(cli, flags),
    );

    cli.print(result, () =>
      result.keys.flatMap((key, index) => [...(index > 0 ? [""] : []), ...describeListing(key)]),
    );
    if (result.truncated) cli.warn("more keys match than are shown; narrow the search");
    if (cli.json) return;

    if (result.keys.length === 0) cli.note(`No key on ${result.server} matches.`);
    else
      cli.note(
        "",
        `This is the word of ${result.server}. Import one with: keyward keyserver get FINGERPRINT`,
      );
  },
});

function showFetched(cli: Cli, result: Result<"keyserver.get">): void {
  cli.print(result, () => describeImport(result));
  cli.note(`From ${result.server}`);
}

const get = command({
  name: "keyserver get",
  operands: "KEY",
  summary: "Import a key from a server, by its fingerprint, key ID or address.",
  options: { ...SERVER_OPTIONS, ...PENDING_OPTION, ...SIGNATURES_OPTION },
  examples: ["keyward keyserver get ada@example.org --server hkps://keys.example.org"],
  async run(cli, [query], flags) {
    const params = { query, pending: flags.pending, signatures: flags.signatures as Signatures };
    showFetched(
      cli,
      await (await cli.connect()).keyserver.get([params, serverParams(cli, flags)], watching(cli, flags)),
    );
  },
});

const locate = command({
  name: "keyserver locate",
  operands: "EMAIL",
  summary: "Import the key of an address: from its domain's Web Key Directory, or else from the servers.",
  options: { verbose: SERVER_OPTIONS.verbose, ...SIGNATURES_OPTION },
  examples: ["keyward keyserver locate ada@example.org"],
  async run(cli, [email], flags) {
    const params = { email, signatures: flags.signatures as Signatures };
    showFetched(cli, await (await cli.connect()).keyserver.locate(params, watching(cli, flags)));
  },
});

const send = command({
  name: "keyserver send",
  operands: "SPEC",
  summary: "Publish a certificate. Most servers never forget one.",
  options: {
    ...SERVER_OPTIONS,
    ...PENDING_OPTION,
    verify: { value: "EMAIL", repeats: true, help: "have a VKS server mail this address, to publish it" },
  },
  examples: ["keyward keyserver send ada@example.org --verify ada@example.org"],
  async run(cli, [key], flags) {
    const params = { key, pending: flags.pending, verify: flags.verify };
    const result = await (await cli.connect()).keyserver.send(
      [params, serverParams(cli, flags)],
      watching(cli, flags),
    );
    const next: Record<string, string> = {
      unpublished: "; to publish it, send again with --verify",
      pending: "; follow the link in the mail that the server has sent",
    };

    cli.print(result, () => [
      `sent ${keyLabel(result)} to ${result.server}${result.pending ? ", where it waits for approval" : ""}`,
      ...result.addresses.map(
        ({ email, status }) =>
          `  ${printable(`${email} is ${status}`)}${Object.hasOwn(next, status) ? next[status] : ""}`,
      ),
    ]);
  },
});

const refresh = command({
  name: "keyserver refresh",
  operands: "[SPEC...]",
  summary: "Update keys from the servers, and say what has changed, revocations first.",
  options: { ...SERVER_OPTIONS, ...SIGNATURES_OPTION },
  examples: ["keyward keyserver refresh"],
  async run(cli, keys, flags) {
    const params = { keys: keys.length > 0 ? keys : undefined, signatures: flags.signatures as Signatures };
    const result = await (await cli.connect()).keyserver.refresh(
      [params, serverParams(cli, flags)],
      watching(cli, flags),
    );
    const { changed, unchanged, missing, failed } = result;
    const total = changed.length + unchanged + missing.length + failed.length;

    cli.print(result, () => [
      ...changed.flatMap((key) => [
        `${key.revoked ? "REVOKED" : "updated"}  ${keyLabel(key)}`,
        ...key.changes.map((change) => `         ${change}`),
      ]),
      ...failed.flatMap((key) => [`failed   ${keyLabel(key)}`, `         ${key.reason}`]),
      `${counted(total, "key")}: ${changed.length} changed, ${unchanged} unchanged, ${missing.length} on no server, ${failed.length} failed`,
    ]);
    if (failed.length > 0) process.exitCode = 1;
  },
});

export const KEYSERVER: Command[] = [search, get, locate, send, refresh];
