import { counted } from "../../../proto/text.js";
import { type Command, command } from "../command.js";
import { FORCE_OPTION } from "./edit.js";

export const KEYRINGS: Command[] = [
  command({
    name: "keyring create",
    operands: "NAME",
    summary: "Make a keyring with keys, trust and groups of its own, to use with --keyring.",
    options: {},
    examples: ["keyward keyring create work"],
    run: async (cli, [name]) => cli.print(await (await cli.connect()).keyrings.create({ name })),
  }),
  command({
    name: "keyring list",
    operands: "",
    summary: "List the keyrings.",
    options: {},
    examples: ["keyward keyring list"],
    async run(cli) {
      const result = await (await cli.connect()).keyrings.list();
      cli.print(result, () => result.keyrings.map(({ name, keys }) => `${name}  ${counted(keys, "key")}`));
    },
  }),
  command({
    name: "keyring delete",
    operands: "NAME",
    summary: "Remove a keyring. Removing secret keys asks first.",
    options: FORCE_OPTION,
    examples: ["keyward keyring delete work"],
    run: async (cli, [name], { force }) =>
      cli.print(await (await cli.connect()).keyrings.delete({ name, force }, cli.cancellable())),
  }),
];
