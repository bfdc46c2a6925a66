import { dirname, join, resolve } from "node:path";
import { printable, shellWord } from "../../../proto/text.js";
import { command } from "../command.js";
import { carryOut } from "../plan.js";
import { isUsersOwn, linking, MARK, removing, SETUP_OPTIONS, unlinking, writing } from "./file-steps.js";
import { findPrograms, inUserHome, ownProgram, quotable, searchPath } from "./places.js";
import { notInstalled } from "./programs.js";

// pass runs whichever gpg2 or gpg is on PATH, and has no setting for it. But so do Emacs and others that need
// the whole of gpg: so those names lead to keyward-gpg only on a PATH that a wrapper gives to pass alone.

const NAMES = ["gpg2", "gpg"];

function wrapperText(links: string, pass: string): string {
  return [
    "#!/bin/sh",
    `# ${MARK}: pass, with keyward-gpg as its gpg. Undo with: keyward setup pass --undo`,
    `PATH=${shellWord(quotable(links, /:/, "PATH"))}:$PATH exec ${shellWord(pass)} "$@"`,
    "",
  ].join("\n");
}

function comesFirst(folder: string, other: string): boolean {
  const folders = searchPath().map((entry) => resolve(entry));
  return folders.includes(folder) && folders.indexOf(folder) < folders.indexOf(other);
}

export const pass = command({
  name: "setup pass",
  operands: "",
  summary: "Have pass, and no other program, run keyward-gpg as its gpg.",
  options: {
    bin: { value: "FOLDER", help: "put the wrapper for pass here instead of in ~/.local/bin" },
    ...SETUP_OPTIONS,
  },
  examples: ["keyward setup pass", "keyward setup pass --undo"],
  async run(cli, _, flags) {
    const bin = resolve(flags.bin ?? inUserHome(".local", "bin"));
    const wrapper = join(bin, "pass");
    const folder = inUserHome(".local", "libexec", "keyward");
    const links = NAMES.map((name) => join(folder, name));
    if (flags.undo) return carryOut(cli, [...removing(wrapper), ...links.flatMap(unlinking)], flags);

    const real = findPrograms("pass").find(isUsersOwn);
    if (!real) throw notInstalled("pass");

    const steps = [
      ...links.flatMap((link) => linking(link, ownProgram("keyward-gpg"))),
      ...writing(wrapper, wrapperText(folder, real), { mode: 0o755 }),
    ];
    await carryOut(cli, steps, flags);

    if (!comesFirst(bin, dirname(real)))
      cli.warn(printable(`put ${bin} before ${dirname(real)} on PATH: export PATH=${shellWord(bin)}:$PATH`));
    else if (steps.length > 0) cli.note("A shell that has run pass before may need: hash -r");
  },
});
