import type { OwnerTrust } from "../../../proto/keys.js";
import { keyLabel } from "../../../proto/text.js";
import { command } from "../command.js";

export const set = command({
  name: "trust set",
  operands: "SPEC LEVEL",
  summary: "Set a key's owner trust: unknown, never, marginal, full, or ultimate for your own.",
  options: {},
  examples: ["keyward trust set ada@example.org ultimate"],
  async run(cli, [key, level]) {
    const name = await (await cli.connect()).trust.set({ key, level: level as OwnerTrust });

    cli.print(name);
    cli.note(`The owner trust of ${keyLabel(name)} is now ${level}.`);
  },
});
