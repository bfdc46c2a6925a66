import { command } from "../command.js";
import { COMMANDS } from "../commands.js";
import { manPage } from "../man-page.js";
import { carryOut, PLAN_OPTIONS } from "../plan.js";
import { writing } from "../setup/file-steps.js";
import { inUserHome } from "../setup/places.js";

export const man = command({
  name: "man",
  operands: "",
  summary: "Print the man page, or install it.",
  options: { install: { help: "write it under ~/.local/share/man" }, ...PLAN_OPTIONS },
  examples: ["keyward man | man -l -", "keyward man --install"],
  async run(cli, _, flags) {
    const page = manPage(COMMANDS);
    if (!flags.install) return cli.print({ page }, () => [page]);

    const file = inUserHome(".local", "share", "man", "man1", "keyward.1");
    await carryOut(cli, writing(file, `${page}\n`, { isShown: false }), flags);
    cli.note("man finds it if ~/.local/bin is on PATH, or ~/.local/share/man on MANPATH.");
  },
});
