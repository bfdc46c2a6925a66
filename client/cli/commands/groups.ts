import type { Group } from "../../../proto/methods/groups.js";
import type { Params } from "../../../proto/methods.js";
import { counted, printable } from "../../../proto/text.js";
import { type Command, command, OUTPUT_OPTIONS } from "../command.js";
import { readSmallFile } from "../input.js";
import { saveOrPrint } from "../output.js";

const DESCRIPTION = { description: { value: "TEXT", help: "what the group is for" } } as const;
const REPLACE = { replace: { help: "replace a group of the same name, instead of adding to it" } } as const;

function describeGroup({ name, description, keys, groups }: Group): string[] {
  return [
    printable(description ? `${name}: ${description}` : name),
    ...groups.map((inner) => `  group ${printable(inner)}`),
    ...keys.map((key) => `  ${key}`),
  ];
}

function update(verb: "add" | "remove", summary: string): Command {
  return command({
    name: `group ${verb}`,
    operands: "NAME [SPEC...]",
    summary,
    options: DESCRIPTION,
    examples: [`keyward group ${verb} team cy@example.org`],
    async run(cli, [name, ...members], { description }) {
      const group = await (await cli.connect()).groups.update({ name, description, [verb]: members });
      cli.print(group, () => describeGroup(group));
    },
  });
}

export const GROUPS: Command[] = [
  command({
    name: "group create",
    operands: "NAME [SPEC...]",
    summary: "Make a group of keys and other groups. Its name then works as a SPEC.",
    options: DESCRIPTION,
    examples: ["keyward group create team ada@example.org bea@example.org"],
    async run(cli, [name, ...members], { description }) {
      const group = await (await cli.connect()).groups.create({ name, members, description });
      cli.print(group, () => describeGroup(group));
    },
  }),
  update("add", "Add members to a group."),
  update("remove", "Take members out of a group."),
  command({
    name: "group list",
    operands: "",
    summary: "List the groups.",
    options: { sort: { value: "name|size", help: "by name, which is the default, or smallest first" } },
    examples: ["keyward group list"],
    async run(cli, _, flags) {
      const sort = flags.sort as Params<"groups.list">["sort"];
      const result = await (await cli.connect()).groups.list({ sort });
      cli.print(result, () => result.groups.flatMap(describeGroup));
    },
  }),
  command({
    name: "group show",
    operands: "NAME",
    summary: "Flatten a group to its keys, with their validity and who is missing.",
    options: {},
    examples: ["keyward group show team"],
    async run(cli, [name]) {
      const result = await (await cli.connect()).groups.resolve({ name });

      cli.print(result, () => [
        ...result.keys.map(
          ({ fingerprint, userId, validity }) =>
            `${validity.padEnd(8)} ${fingerprint} ${printable(userId ?? "")}`,
        ),
        ...result.missing.map((fingerprint) => `missing  ${fingerprint}`),
        `${counted(result.count, "key")}, ${result.missing.length} missing; the lowest validity is ${result.validity}`,
      ]);
    },
  }),
  command({
    name: "group delete",
    operands: "NAME",
    summary: "Remove a group. Its keys stay.",
    options: {},
    examples: ["keyward group delete team"],
    run: async (cli, [name]) => cli.print(await (await cli.connect()).groups.delete({ name })),
  }),
  command({
    name: "group export",
    operands: "[NAME...]",
    summary: "Write groups out, with the groups inside them.",
    options: OUTPUT_OPTIONS,
    examples: ["keyward group export team -o team.json"],
    run: async (cli, names, flags) =>
      saveOrPrint(
        cli,
        await (await cli.connect()).groups.export({ names: names.length > 0 ? names : undefined }),
        flags,
      ),
  }),
  command({
    name: "group import",
    operands: "[FILE]",
    summary: "Merge exported groups in.",
    options: REPLACE,
    examples: ["keyward group import team.json"],
    async run(cli, [file = "-"], { replace }) {
      const result = await (await cli.connect()).groups.import({ data: readSmallFile(file), replace });
      cli.print(result, () => result.groups.flatMap(describeGroup));
    },
  }),
  command({
    name: "group copy",
    operands: "KEYRING [NAME...]",
    summary: "Merge groups in from another keyring.",
    options: REPLACE,
    examples: ["keyward group copy default team --keyring work"],
    async run(cli, [from, ...names], { replace }) {
      const result = await (await cli.connect()).groups.copy({
        from,
        names: names.length > 0 ? names : undefined,
        replace,
      });
      cli.print(result, () => result.groups.flatMap(describeGroup));
    },
  }),
];
