import { printable } from "../../../proto/text.js";
import { command } from "../command.js";

export const get = command({
  name: "config get",
  operands: "NAME",
  summary: "Print a setting.",
  options: {},
  examples: ["keyward config get cache.idleSeconds"],
  async run(cli, [name]) {
    const setting = await (await cli.connect()).config.get({ name });
    cli.print(setting, () => [printable(String(setting.value))]);
  },
});

export const set = command({
  name: "config set",
  operands: "NAME [VALUE]",
  summary: "Change a setting, at once. With no value, its default returns.",
  options: {},
  examples: ["keyward config set cache.idleSeconds 1800", "keyward config set defaultKey ada@example.org"],
  async run(cli, [name, value]) {
    const setting = await (await cli.connect()).config.set({ name, value });

    cli.print(setting);
    cli.note(`${setting.name} is now ${printable(JSON.stringify(setting.value))}`);
  },
});

export const list = command({
  name: "config list",
  operands: "",
  summary: "List every setting.",
  options: {},
  examples: ["keyward config list"],
  async run(cli) {
    const result = await (await cli.connect()).config.list();
    cli.print(result, () =>
      result.settings.flatMap(({ name, value, type, default: usual, help }) => [
        `${name} = ${printable(JSON.stringify(value))}`,
        `  ${help}`,
        `  ${type}; by default ${JSON.stringify(usual)}`,
      ]),
    );
  },
});
