import { existsSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { printable } from "../../../proto/text.js";
import { daemonScript } from "../../node/launch.js";
import { command } from "../command.js";
import { carryOut, type Step } from "../plan.js";
import { readIfThere, replacing, SETUP_OPTIONS } from "./file-steps.js";
import { inDataHome, ownProgram } from "./places.js";

/** Tells the plugin how to start the agent, and tells `--undo` that the folder is keyward's work. */
const STARTER = "keyward-command.json";

/** Neovim loads what is under pack/NAME/start with no line in its configuration. */
function pluginFolder(): string {
  return inDataHome(process.env.NVIM_APPNAME || "nvim", "site", "pack", "keyward", "start", "keyward");
}

function pluginFiles(): [name: string, content: Buffer][] {
  const source = join(dirname(daemonScript()), "nvim");
  const shipped = readdirSync(source, { recursive: true, encoding: "utf8" })
    .filter((name) => statSync(join(source, name)).isFile())
    .map((name): [string, Buffer] => [name, readFileSync(join(source, name))]);
  const starter = JSON.stringify([process.execPath, ownProgram("keyward")]);

  return [...shipped, [STARTER, Buffer.from(starter)]];
}

/** A copy, not a link: if the package moved, Neovim would write a new .gpg file unencrypted, in silence. */
function installing(folder: string): Step[] {
  const steps = pluginFiles()
    .filter(([name, content]) => !readIfThere(join(folder, name))?.equals(content))
    .flatMap(([name, content]) => replacing(join(folder, name), content, 0o644, []));
  const says = [`${existsSync(folder) ? "Update" : "Install"} the plugin in ${printable(folder)}`];

  return steps.map((step, index) => (index === 0 ? { ...step, says } : step));
}

function uninstalling(folder: string): Step[] {
  if (!existsSync(join(folder, STARTER))) return [];
  return [{ says: [`Remove ${printable(folder)}`], apply: () => rmSync(folder, { recursive: true }) }];
}

export const nvim = command({
  name: "setup nvim",
  operands: "",
  summary: "Install or update the Neovim plugin, which edits encrypted files in place.",
  options: SETUP_OPTIONS,
  examples: ["keyward setup nvim", "keyward setup nvim --undo"],
  run: (cli, _, flags) => carryOut(cli, (flags.undo ? uninstalling : installing)(pluginFolder()), flags),
});
