import { resolve } from "node:path";
import { counted, grouped, printable } from "../../../proto/text.js";
import { type Command, command } from "../command.js";
import { describeImport, describeServer } from "../format.js";
import { FORCE_OPTION } from "./edit.js";
import { PENDING_OPTION, SERVER_OPTIONS, serverParams, watching } from "./keyserver.js";

const EXAMPLE = "7A1C90F233B8D4E1 --server ldaps://keys.example.org";

const configure = command({
  name: "keyserver configure",
  operands: "URL",
  summary: "Store how to reach a server, in place of what was stored. With no options, forget that.",
  options: {
    "ca-file": { value: "FILE", help: "trust the roots in this PEM file, in place of the system's" },
    pin: { value: "PIN", help: "accept only this key, as sha256//BASE64" },
    "certificate-file": { value: "FILE", help: "show this client certificate" },
    "key-file": { value: "FILE", help: "its key, if that is in another file" },
    "bind-dn": { value: "DN", help: "log in to an LDAP server as this name" },
    "password-file": { value: "FILE", help: "read its password from this file each time, and do not ask" },
  },
  examples: [
    "keyward keyserver configure ldaps://keys.example.org --ca-file ca.pem --bind-dn uid=ada,dc=example,dc=org",
  ],
  async run(cli, [server], flags) {
    const absolute = (file: string | undefined): string | undefined => file && resolve(file);
    const params = {
      server,
      caFile: absolute(flags["ca-file"]),
      pin: flags.pin,
      certificateFile: absolute(flags["certificate-file"]),
      keyFile: absolute(flags["key-file"]),
      bindDn: flags["bind-dn"],
      passwordFile: absolute(flags["password-file"]),
    };
    const result = await (await cli.connect()).keyserver.configure(params);

    cli.print(result);
    if (!result.listed)
      cli.note(`To use it by default: keyward config set keyserver.servers ${result.server}`);
  },
});

const list = command({
  name: "keyserver list",
  operands: "",
  summary: "List the servers, with their state and how they are reached.",
  options: {},
  examples: ["keyward keyserver list"],
  async run(cli) {
    const result = await (await cli.connect()).keyserver.list();

    cli.print(result, () =>
      result.keyservers.flatMap((server) => [
        `${describeServer(server)}${server.listed ? "" : " (used only when named)"}`,
        ...Object.entries(server.options).map(([name, value]) => `  ${name} ${printable(value)}`),
      ]),
    );
  },
});

const approve = command({
  name: "keyserver approve",
  operands: "FINGERPRINT",
  summary: "Move a key from an LDAP server's pending area to where everyone finds it.",
  options: SERVER_OPTIONS,
  examples: [`keyward keyserver approve ${EXAMPLE}`],
  async run(cli, [key], flags) {
    const result = await (await cli.connect()).keyserver.approve(
      [{ key }, serverParams(cli, flags)],
      watching(cli, flags),
    );
    cli.print(result, () => [`approved ${grouped(result.key)} on ${result.server}`]);
  },
});

function switchTo(verb: "disable" | "enable", summary: string): Command {
  return command({
    name: `keyserver ${verb}`,
    operands: "FINGERPRINT",
    summary,
    options: SERVER_OPTIONS,
    examples: [`keyward keyserver ${verb} ${EXAMPLE}`],
    async run(cli, [key], flags) {
      const params = [{ key, disabled: verb === "disable" }, serverParams(cli, flags)];
      const result = await (await cli.connect()).keyserver.disable(params, watching(cli, flags));

      cli.print(result, () => [`${verb}d ${grouped(result.key)} on ${result.server}`]);
    },
  });
}

const deleteKey = command({
  name: "keyserver delete",
  operands: "FINGERPRINT",
  summary: "Remove a key from an LDAP server.",
  options: { ...SERVER_OPTIONS, ...PENDING_OPTION },
  examples: [`keyward keyserver delete ${EXAMPLE}`],
  async run(cli, [key], flags) {
    const params = [{ key, pending: flags.pending }, serverParams(cli, flags)];
    const result = await (await cli.connect()).keyserver.delete(params, watching(cli, flags));

    cli.print(result, () => [`deleted ${grouped(result.key)} from ${result.server}`]);
  },
});

const sendGroup = command({
  name: "keyserver send-group",
  operands: "NAME",
  summary: "Publish a group, and the groups inside it, on an LDAP server.",
  options: SERVER_OPTIONS,
  examples: ["keyward keyserver send-group team"],
  async run(cli, [name], flags) {
    const result = await (await cli.connect()).keyserver.sendGroup(
      [{ name }, serverParams(cli, flags)],
      watching(cli, flags),
    );
    cli.print(result, () =>
      result.groups.map((group) => `sent "${printable(group.name)}" to ${result.server}`),
    );
  },
});

const getGroup = command({
  name: "keyserver get-group",
  operands: "NAME",
  summary:
    "Fetch a group and its keys from an LDAP server. Changing a group, or adding an inner one, asks first.",
  options: { ...SERVER_OPTIONS, ...FORCE_OPTION },
  examples: ["keyward keyserver get-group team"],
  async run(cli, [name], flags) {
    const params = [{ name, force: flags.force }, serverParams(cli, flags)];
    const result = await (await cli.connect()).keyserver.getGroup(params, watching(cli, flags));

    cli.print(result, () => [
      ...describeImport(result),
      ...result.groups.map(
        (group) =>
          `group     "${printable(group.name)}": ${counted(group.keys.length, "key")}, ${counted(group.groups.length, "group")}`,
      ),
    ]);
    for (const fingerprint of result.missing) cli.warn(`the server has no key for the member ${fingerprint}`);
  },
});

export const KEYSERVER_ADMIN: Command[] = [
  list,
  configure,
  getGroup,
  sendGroup,
  approve,
  switchTo("disable", "Hide a key on an LDAP server from searches by name."),
  switchTo("enable", "Show a disabled key on an LDAP server again."),
  deleteKey,
];
