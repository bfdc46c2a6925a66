import { existsSync } from "node:fs";
import { causeOf, KeywardError } from "../../../proto/errors.js";
import { isServedBy, readLauncher } from "../../../proto/node/gnupg.js";
import { counted, printable } from "../../../proto/text.js";
import { VERSION } from "../../../proto/version.js";
import type { Agent } from "../../agent.js";
import { tryDial } from "../../node/dial.js";
import type { Cli } from "../cli.js";
import { type Command, command } from "../command.js";
import { agentKeygrips } from "../gnupg-home.js";
import { disablingSteps, enablingSteps, gnupgHome, placesOf, servesSsh } from "../gnupg-setup.js";
import { carryOut, PLAN_OPTIONS, type Step } from "../plan.js";
import { runProgram } from "../setup/programs.js";

const STOP_CHECKS = 100;
const STOP_CHECK_INTERVAL = 20;

/** Waits until gpg has the keys that were just made or imported, so that the user's next command can use them. */
export async function settleGnupg(cli: Cli, agent: Agent): Promise<void> {
  if (agent.version !== VERSION || agent.grant) return;

  for (const { problem } of (await agent.call("agent.listGnupg")).homes) if (problem) cli.warn(problem);
}

/** gpg-agent removes its socket as it ends, whoever's that is by then. So it has to be gone first. */
async function stopGpgAgent(home: string, socket: string): Promise<void> {
  const running = await tryDial(socket);
  if (!running) return;

  running.destroy();
  runProgram("gpgconf", ["--homedir", home, "--kill", "gpg-agent"]);
  for (let checks = 0; checks < STOP_CHECKS && existsSync(socket); checks++)
    await new Promise((resolve) => setTimeout(resolve, STOP_CHECK_INTERVAL));
}

async function warnOfKeysLeftBehind(cli: Cli, agent: Agent, home: string): Promise<void> {
  const here = (await agent.raw.keys({ keyring: "default" })).keys.map(({ keygrip }) => keygrip);
  const missing = agentKeygrips(home).filter((keygrip) => !here.includes(keygrip));
  if (missing.length === 0) return;

  cli.warn(
    `keyward lacks ${counted(missing.length, "secret")} that gpg-agent has, which gpg cannot use meanwhile`,
  );
  cli.tell(`  bring them over with: keyward import-gnupg ${printable(home)}`);
}

function warnOfSsh(cli: Cli, home: string): void {
  if (!servesSsh(home)) return;

  cli.warn("gpg-agent was the ssh agent too, and its socket for that is closed meanwhile");
  cli.tell("  have ssh use keyward's with: keyward setup ssh");
}

async function isAttached(agent: Agent, home: string): Promise<boolean> {
  return (await agent.call("agent.listGnupg")).homes.some((known) => known.home === home);
}

/** The way back must not depend on an agent that starts, or on a gpg that runs. */
async function detaching(cli: Cli, home: string): Promise<Step[]> {
  const goOn = (error: unknown): Step[] => {
    if (!(error instanceof KeywardError)) throw error;

    cli.warn(`gpg keeps any certificates that it was given: ${causeOf(error)}`);
    return [];
  };

  try {
    const agent = await cli.connect();
    const says = "Take back the certificates that gpg was given, and leave its socket";
    const apply = async (): Promise<void> =>
      void (await agent.call("agent.detachGnupg", { home }).catch(goOn));

    return [{ says: (await isAttached(agent, home)) ? [says] : [], apply }];
  } catch (error) {
    return goOn(error);
  }
}

/** With half of the changes made gpg has no agent at all. What stopped them is the error to report. */
async function rollBack(agent: Agent, home: string): Promise<void> {
  await agent.call("agent.detachGnupg", { home }).catch(() => {});

  for (const step of disablingSteps(home)) {
    try {
      await step.apply();
    } catch {
      // The steps that follow may yet work.
    }
  }
}

async function checkOwner(agent: Agent, home: string): Promise<string> {
  const { home: keywardHome } = await agent.status();
  if (readLauncher(home) === "" || isServedBy(home, keywardHome)) return keywardHome;

  throw new KeywardError(
    "ALREADY_EXISTS",
    `${printable(home)} uses the agent of another keyward home`,
    "first undo that with: keyward gpg-agent disable GNUPGHOME",
  );
}

const enable = command({
  name: "gpg-agent enable",
  operands: "[GNUPGHOME]",
  summary: "Make gpg use keyward as its agent, and give it the certificates of your secret keys.",
  options: PLAN_OPTIONS,
  examples: ["keyward gpg-agent enable", "keyward gpg-agent enable ~/.gnupg --dry-run"],
  async run(cli, [given], flags) {
    const home = gnupgHome(given);
    const { socket } = placesOf(home);
    const agent = await cli.connect();
    const keywardHome = await checkOwner(agent, home);
    const isEnabled = await isAttached(agent, home);

    const attach: Step = {
      says: [
        ...(isEnabled ? [] : [`Answer on ${printable(socket)}, in place of gpg-agent`]),
        "Give gpg the certificates of the secret keys, now and whenever they change",
      ],
      async apply() {
        // A folder that has only now been made may have another real path, and another socket.
        const real = gnupgHome(home);
        const places = placesOf(real);

        if (!isEnabled) await stopGpgAgent(real, places.socket);
        await agent.call("agent.attachGnupg", { home: real, ...places });
      },
    };

    await carryOut(cli, [...enablingSteps(home, keywardHome, socket), attach], flags).catch(async (error) => {
      if (!isEnabled && !flags["dry-run"]) await rollBack(agent, gnupgHome(home));
      throw error;
    });
    await warnOfKeysLeftBehind(cli, agent, home);
    warnOfSsh(cli, home);
  },
});

const disable = command({
  name: "gpg-agent disable",
  operands: "[GNUPGHOME]",
  summary: "Give gpg its own agent back, and undo all that `enable` did.",
  options: PLAN_OPTIONS,
  examples: ["keyward gpg-agent disable"],
  async run(cli, [given], flags) {
    const home = gnupgHome(given);

    await carryOut(cli, [...(await detaching(cli, home)), ...disablingSteps(home)], flags);
  },
});

const start = command({
  name: "gpg-agent start",
  operands: "[GNUPGHOME]",
  summary: "Start the agent for a GnuPG home that is enabled. gpg runs this by itself.",
  options: {},
  examples: ["keyward gpg-agent start"],
  async run(cli, [given]) {
    const home = gnupgHome(given);
    const places = placesOf(home);

    cli.print(await (await cli.connect()).call("agent.attachGnupg", { home, ...places }));
  },
});

export const GPG_AGENT: Command[] = [enable, disable, start];
