import { defaultHome } from "../../../proto/node/home.js";
import { keyLabel, printable } from "../../../proto/text.js";
import type { Agent } from "../../agent.js";
import { daemonScript } from "../../node/launch.js";
import type { Cli } from "../cli.js";
import { command, PASSPHRASE_OPTION } from "../command.js";
import { describeServer, duration } from "../format.js";
import { ifRunning } from "../if-running.js";
import { readSecretFile } from "../input.js";

/** For commands that have nothing to do if there is no agent. */
async function connectIfRunning(cli: Cli): Promise<Agent | undefined> {
  const agent = await ifRunning(cli.connect({ start: false }));

  if (!agent) {
    cli.note("No agent is running.");
    cli.print({});
  }
  return agent;
}

export const unlock = command({
  name: "unlock",
  operands: "[SPEC]",
  summary: "Ask for a key's passphrase now, so that later commands need not.",
  options: PASSPHRASE_OPTION,
  examples: ["keyward unlock ada@example.org"],
  async run(cli, [key], flags) {
    const passphrase = readSecretFile(cli, flags["passphrase-file"]);
    const name = await (await cli.connect()).unlock({ key, passphrase }, cli.cancellable());

    cli.print(name);
    cli.note(`Unlocked ${keyLabel(name)}`);
  },
});

export const lock = command({
  name: "lock",
  operands: "[SPEC]",
  summary: "Forget every cached key and password at once, or one key.",
  options: {},
  examples: ["keyward lock"],
  async run(cli, [key]) {
    const agent = await connectIfRunning(cli);
    if (agent) cli.print(await agent.lock({ key }));
  },
});

export const status = command({
  name: "status",
  operands: "",
  summary: "Show the agent, starting it if need be, and what is unlocked for how long.",
  options: {},
  examples: ["keyward status", "keyward status --json"],
  async run(cli) {
    const result = await (await cli.connect()).status();
    const unlocked = result.unlocked.map(({ keyId, userId, secondsLeft }) => {
      return `unlocked  ${keyId ? keyLabel({ keyId, userId }) : "a password"}, ${duration(secondsLeft)} left`;
    });

    cli.print(result, () => [
      `agent     keyward ${result.version}, pid ${result.pid}`,
      `home      ${printable(result.home)}`,
      `socket    ${printable(result.socket)}`,
      `ssh       ${printable(result.sshSocket)}`,
      ...(result.url ? [`listening ${printable(result.url)}`] : []),
      ...(unlocked.length > 0 ? unlocked : ["unlocked  nothing"]),
      ...result.keyservers.map((server) => `server    ${describeServer(server)}`),
    ]);
  },
});

export const stop = command({
  name: "stop",
  operands: "",
  summary: "Stop the agent, which forgets every secret.",
  options: {},
  examples: ["keyward stop"],
  async run(cli) {
    const agent = await connectIfRunning(cli);
    if (!agent) return;

    const result = await agent.stop();
    await agent.closed();
    cli.print(result);
  },
});

export const daemon = command({
  name: "daemon",
  operands: "",
  summary: "Run the agent in the foreground, as a service manager would.",
  options: {},
  examples: ["keyward daemon"],
  async run() {
    const { runDaemon } = require(daemonScript()) as {
      runDaemon(options: { home: string; echoLog: boolean; onReady(): void }): Promise<void>;
    };
    await runDaemon({ home: defaultHome(), echoLog: true, onReady: () => {} });
  },
});
