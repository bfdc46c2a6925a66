import { shellWord } from "../../../proto/text.js";
import { connect } from "../../node/connect.js";
import type { Cli } from "../cli.js";
import { command, UsageError } from "../command.js";
import { COMMANDS } from "../commands.js";
import { ifRunning } from "../if-running.js";
import { carryOut, PLAN_OPTIONS } from "../plan.js";
import { writing } from "../setup/file-steps.js";
import { inConfigHome, inDataHome } from "../setup/places.js";
import { bashScript } from "../shells/bash.js";
import { fishScript } from "../shells/fish.js";
import { outline } from "../shells/outline.js";
import { zshScript } from "../shells/zsh.js";

const SHELLS = {
  bash: { script: bashScript, file: () => inDataHome("bash-completion", "completions", "keyward") },
  zsh: { script: zshScript, file: () => inDataHome("zsh", "site-functions", "_keyward") },
  fish: { script: fishScript, file: () => inConfigHome("fish", "completions", "keyward.fish") },
};

/** Other people choose their user IDs, so only a word that means nothing to any shell is offered. */
const PLAIN = /^\w[\w.+@-]*$/;
const MOST_KEYS = 2000;

/** Pressing Tab starts no agent. */
async function printSpecs(cli: Cli): Promise<void> {
  const agent = await ifRunning(connect({ app: "keyward", start: false }));
  if (!agent) return cli.print([]);

  const [{ keys }, { groups }] = await Promise.all([
    agent.keys.list({ limit: MOST_KEYS }),
    agent.groups.list(),
  ]);
  const names = keys.flatMap(({ fingerprint, userIds }) => {
    const addresses = userIds
      .flatMap(({ text, revoked }) =>
        revoked ? [] : (/(?:^|<)([^\s<>]+@[^\s<>]+)>?$/.exec(text)?.[1] ?? []),
      )
      .filter((address) => PLAIN.test(address));
    return addresses.length > 0 ? addresses : fingerprint;
  });

  const specs = [
    ...new Set([...names, ...groups.map(({ name }) => name).filter((name) => PLAIN.test(name))]),
  ];
  cli.print(specs, () => specs);
}

export const completions = command({
  name: "completions",
  operands: "bash|zsh|fish",
  summary: "Print a shell's completions for this command, or install them.",
  options: { install: { help: "write them where the shell looks for them" }, ...PLAN_OPTIONS },
  examples: ["keyward completions fish --install", "keyward completions bash > keyward.bash"],
  async run(cli, [name = ""], flags) {
    if (name === "keys") return printSpecs(cli);
    if (!Object.hasOwn(SHELLS, name)) throw new UsageError("there are completions for bash, zsh and fish");

    const shell = SHELLS[name as keyof typeof SHELLS];
    const script = shell.script(outline(COMMANDS));
    if (!flags.install) return cli.print({ script }, () => [script]);

    const file = shell.file();
    await carryOut(cli, writing(file, `${script}\n`, { isShown: false }), flags);

    if (name === "zsh")
      cli.note(`In ~/.zshrc, before compinit: fpath+=(${shellWord(inDataHome("zsh", "site-functions"))})`);
    if (name === "bash")
      cli.note(`Without the bash-completion package, add to ~/.bashrc: source ${shellWord(file)}`);
  },
});
