import type { App, Operation, PairingRequest } from "../../../proto/apps.js";
import { counted, isoDate, keyLabel, printable } from "../../../proto/text.js";
import { type Command, command, type Flags, parseTime, UsageError, wholeNumber } from "../command.js";
import { hasTerminal } from "../terminal.js";
import { FORCE_OPTION } from "./edit.js";

const TERMS = {
  allow: {
    value: "LIST",
    repeats: true,
    help: "operations, with commas: encrypt, decrypt, sign, verify, authenticate, unlock, import, keyserver, secrets, primitives, raw",
  },
  key: {
    short: "k",
    value: "SPEC",
    repeats: true,
    help: "a key whose secret it may use, or a group of them",
  },
  expires: { value: "DATE", help: "end the grant on a date, or after a span such as 8h or 90d" },
  confirm: { help: "ask you before each use of a key" },
} as const;

function termsFrom(flags: Flags<typeof TERMS>): {
  allow?: Operation[];
  keys?: string[];
  expires?: number;
  confirm?: boolean;
} {
  return {
    allow: flags.allow?.flatMap((list) => list.toLowerCase().split(/[\s,]+/)).filter(Boolean) as
      | Operation[]
      | undefined,
    keys: flags.key,
    expires: parseTime(flags.expires, "--expires"),
    confirm: flags.confirm,
  };
}

function describeApp({
  name,
  allow,
  keys,
  keyring,
  confirm,
  expires,
  origin,
  peer,
  socket,
  connections,
}: App): string[] {
  const facts = [
    `may ${["read public keys", ...allow].join(", ")}`,
    ...keys.map((key) => `with key ${keyLabel(key)}`),
    keyring !== "default" && `in the keyring ${keyring}`,
    confirm && "if you confirm each use",
    expires !== null && `${expires * 1000 <= Date.now() ? "EXPIRED" : "until"} ${isoDate(expires)}`,
    origin && `from ${printable(origin)} only`,
    peer && `as ${peer} only`,
    socket && `socket ${printable(socket)}`,
  ];
  const heading = `${printable(name)}${connections > 0 ? ` (${counted(connections, "connection")})` : ""}`;

  return [heading, ...facts.flatMap((fact) => (fact ? [`  ${fact}`] : []))];
}

function describeRequest({ id, name, origin, address, allow }: PairingRequest): string {
  return `request ${id}: "${printable(name)}" at ${printable(origin ?? address)} asks to ${["read public keys", ...allow].join(", ")}`;
}

const add = command({
  name: "app add",
  operands: "NAME",
  summary: "Give an app just what it needs: a token, and a socket of its own.",
  options: {
    ...TERMS,
    origin: { value: "URL", help: "let pages from this origin, and nothing else, use the token" },
    peer: {
      value: "KEY",
      help: "let in only the TLS client with this OpenPGP key or X.509 pin, which needs no token",
    },
  },
  examples: ["keyward app add builds --allow sign --key ada@example.org --expires 90d"],
  async run(cli, [name], flags) {
    if (!flags.allow)
      throw new UsageError("--allow is missing", "name the operations, as in: --allow sign,verify");
    const app = await (await cli.connect()).apps.add({
      name,
      origin: flags.origin,
      peer: flags.peer,
      ...termsFrom(flags),
    });

    cli.print(app, () => [...describeApp(app), `  token ${app.token}`]);
    cli.note(
      "",
      flags.peer
        ? "That client needs no token: its key lets it in."
        : "The token is shown only now. A client finds the socket by KEYWARD_SOCKET, and the token by KEYWARD_TOKEN.",
    );
  },
});

const list = command({
  name: "app list",
  operands: "",
  summary: "List the grants, and the apps that are asking for one.",
  options: {},
  examples: ["keyward app list"],
  async run(cli) {
    const result = await (await cli.connect()).apps.list();

    cli.print(result, () => [...result.apps.flatMap(describeApp), ...result.requests.map(describeRequest)]);
    if (result.apps.length === 0 && !cli.json) cli.note("No app has a grant. Try: keyward app add --help");
  },
});

const revoke = command({
  name: "app revoke",
  operands: "NAME",
  summary: "End a grant at once, with its connections and calls.",
  options: {},
  examples: ["keyward app revoke builds"],
  async run(cli, [name = ""]) {
    cli.print(await (await cli.connect()).apps.revoke({ name }), () => [`revoked ${printable(name)}`]);
  },
});

const approve = command({
  name: "app approve",
  operands: "CODE",
  summary: "Grant what an app asks for, by the code that it shows. By default it gets the default key.",
  options: { ...TERMS, ...FORCE_OPTION },
  examples: ["keyward app approve K7M-2QD", "keyward app approve K7M-2QD --allow sign --confirm"],
  async run(cli, [code], flags) {
    const app = await (await cli.connect()).apps.approve(
      { code, force: flags.force, ...termsFrom(flags) },
      cli.cancellable(),
    );
    cli.print(app, () => describeApp(app));
  },
});

const deny = command({
  name: "app deny",
  operands: "NUMBER",
  summary: "Refuse a request that `keyward app list` shows.",
  options: {},
  examples: ["keyward app deny 1"],
  async run(cli, [id]) {
    cli.print(await (await cli.connect()).apps.deny({ id: wholeNumber(id, "app deny") }));
  },
});

const watch = command({
  name: "app watch",
  operands: "",
  summary: "Stay, and take apps' confirmations and passphrase prompts on this terminal.",
  options: {},
  examples: ["keyward app watch"],
  async run(cli) {
    if (!hasTerminal()) throw new UsageError("there is no terminal to ask on");
    const agent = await cli.connect({ prompter: true });

    await agent.subscribe(
      { topics: ["apps"] },
      cli.cancellable({
        onEvent(event) {
          if (event.type === "start") cli.tell("Waiting for questions. Leave with Ctrl-C.");
          if (event.type === "apps" && event.change === "requested")
            cli.tell(`"${printable(event.name)}" asks for a grant. To give it: keyward app approve CODE`);
        },
      }),
    );
  },
});

export const APPS: Command[] = [add, list, revoke, approve, deny, watch];
