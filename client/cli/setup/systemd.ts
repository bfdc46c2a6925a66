import { defaultHome } from "../../../proto/node/home.js";
import type { Cli } from "../cli.js";
import { command } from "../command.js";
import { ifRunning } from "../if-running.js";
import { carryOut, type Step } from "../plan.js";
import { isUsersOwn, linking, MARK, removing, SETUP_OPTIONS, unlinking, writing } from "./file-steps.js";
import { inConfigHome, ownProgram, quotable } from "./places.js";
import { runProgram, systemctl } from "./programs.js";

const UNIT = "keyward.service";

/** As systemd.syntax(7) reads a word. */
function quoted(text: string): string {
  return `"${quotable(text, /\p{Cc}/u, "systemd")
    .replace(/["\\]/g, "\\$&")
    .replaceAll("%", "%%")}"`;
}

function unitText(): string {
  const script = ownProgram("keyward").replaceAll("$", () => "$$");

  return [
    `# ${MARK}. Undo with: keyward setup systemd --undo`,
    "[Unit]",
    "Description=keyward, the OpenPGP agent",
    "",
    "[Service]",
    `ExecStart=${quoted(process.execPath)} ${quoted(script)} daemon`,
    `Environment=${quoted(`KEYWARD_HOME=${defaultHome()}`)}`,
    "LimitCORE=0",
    "Restart=on-failure",
    "",
    "[Install]",
    "WantedBy=default.target",
    "",
  ].join("\n");
}

function holds(...args: string[]): boolean {
  return runProgram("systemctl", ["--user", ...args]).status === 0;
}

/** A home has one agent, so one that a command started must make way. */
async function stopping(cli: Cli): Promise<Step[]> {
  const agent = await ifRunning(cli.connect({ start: false }));
  if (!agent) return [];

  const apply = (): Promise<void> => agent.stop().then(() => agent.closed());
  return [{ says: ["Stop the agent that is running, which forgets every passphrase"], apply }];
}

export const systemd = command({
  name: "setup systemd",
  operands: "",
  summary: "Have systemd start the agent when you log in, and again if it fails.",
  options: SETUP_OPTIONS,
  examples: ["keyward setup systemd", "keyward setup systemd --undo"],
  async run(cli, _, flags) {
    const unit = inConfigHome("systemd", "user", UNIT);
    const link = inConfigHome("systemd", "user", "default.target.wants", UNIT);
    if (flags.undo && isUsersOwn(unit)) return carryOut(cli, [], flags);

    const hasManager = holds("show-environment");
    const isActive = hasManager && holds("is-active", UNIT);

    const files = flags.undo
      ? [...unlinking(link), ...removing(unit)]
      : [...writing(unit, unitText()), ...linking(link, unit)];
    const changes = hasManager && files.length > 0 ? [...files, systemctl("daemon-reload")] : files;
    if (flags.undo) return carryOut(cli, isActive ? [systemctl("stop", UNIT), ...changes] : changes, flags);

    const needsStart = hasManager && (!isActive || files.length > 0);
    const start = needsStart ? [...(isActive ? [] : await stopping(cli)), systemctl("restart", UNIT)] : [];
    await carryOut(cli, [...changes, ...start], flags);

    if (!hasManager) cli.warn("no systemd user manager answers here; the service starts when one does");
  },
});
