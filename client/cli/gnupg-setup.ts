import { existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { KeywardError } from "../../proto/errors.js";
import { homeAssignment, LAUNCHER, readLauncher } from "../../proto/node/gnupg.js";
import { shellWord } from "../../proto/text.js";
import { daemonScript } from "../node/launch.js";
import { addLines, asBytes, fileStep, KEEP_GPG_AGENT_OUT, launcherLines, removeLines } from "./gnupg-conf.js";
import type { Step } from "./plan.js";
import { readIfThere } from "./setup/file-steps.js";
import { quotable, usualGnupgHome } from "./setup/places.js";
import { runProgram, systemctl } from "./setup/programs.js";

// The changes to a GnuPG home that make keyward its agent. Each says in its own file how it is undone.

const SOCKET_UNIT = "gpg-agent.socket";
const MASKED = `# keyward has masked systemd's ${SOCKET_UNIT}.`;

/** The real path, where there is such a folder, so that one home has one name. */
export function gnupgHome(given: string | undefined): string {
  const home = quotable(resolve(given ?? usualGnupgHome()), /\p{Cc}|\|/u, "gpg");
  return existsSync(home) ? realpathSync(home) : home;
}

/** Where gpg is, and where it looks for its agent. That depends on whether the user has a runtime folder just now. */
export function placesOf(home: string): { socket: string; program: string } {
  const { status, stdout } = runProgram("gpgconf", ["--homedir", home, "--list-dirs"]);
  const folder = (name: string): string =>
    decodeURIComponent(new RegExp(`^${name}:(.*)$`, "m").exec(String(stdout))?.[1] ?? "");

  if (status === 0 && folder("agent-socket"))
    return { socket: followRedirection(folder("agent-socket")), program: join(folder("bindir"), "gpg") };
  throw new KeywardError(
    "FILE_NOT_FOUND",
    "GnuPG 2 is not installed: gpgconf cannot be run",
    "install it; or do without, by: keyward setup git, or keyward setup pass",
  );
}

/** Where a home is on a file system without sockets, a file in the socket's place names another. */
function followRedirection(socket: string): string {
  const isFile = existsSync(socket) && statSync(socket).isFile();
  const [, target] = /^%Assuan%\nsocket=(.+)\n$/.exec(isFile ? String(readIfThere(socket)) : "") ?? [];

  return target?.replace(/\$\{(\w+)\}/g, (_, name: string) => process.env[name] ?? "") ?? socket;
}

/** gpg reads a file named for its version in place of gpg.conf. */
function gpgConfigurations(home: string): string[] {
  const versioned = existsSync(home)
    ? readdirSync(home).filter((name) => /^gpg\.conf-2[\d.]*$/.test(name))
    : [];
  return ["gpg.conf", ...versioned].map((name) => join(home, name));
}

function launcherScript(home: string, keywardHome: string, isMasked: boolean): string {
  const [node, keyward] = [process.execPath, join(dirname(daemonScript()), "keyward.cjs")].map(shellWord);
  const start = `gpg-agent start ${shellWord(home)}`;

  return asBytes([
    "#!/bin/sh",
    "# gpg runs this when no agent answers. Remove it with: keyward gpg-agent disable",
    ...(isMasked ? [MASKED] : []),
    homeAssignment(keywardHome),
    "unset KEYWARD_SOCKET",
    `[ -x ${node} ] && [ -f ${keyward} ] && exec ${node} ${keyward} ${start}`,
    `exec keyward ${start}`,
  ]);
}

/** At every login systemd would take the socket for gpg-agent, and gpg would then never start keyward. */
function isSystemdListening(socket: string): boolean {
  const { stdout } = runProgram("systemctl", [
    "--user",
    "show",
    "--property=Listen,UnitFileState",
    SOCKET_UNIT,
  ]);
  const lines = String(stdout).split("\n");

  return lines.includes(`Listen=${socket} (Stream)`) && lines.includes("UnitFileState=enabled");
}

/** Whether gpg-agent has been the ssh agent too. */
export function servesSsh(home: string): boolean {
  return /^\s*enable-ssh-support\b/m.test(String(readIfThere(join(home, "gpg-agent.conf")) ?? ""));
}

export function enablingSteps(home: string, keywardHome: string, socket: string): Step[] {
  const launcher = join(home, LAUNCHER);
  const needsMask = isSystemdListening(socket);
  const script = launcherScript(home, keywardHome, needsMask || readLauncher(home).includes(MASKED));

  return [
    ...fileStep(launcher, script, [`Write ${launcher}, by which gpg starts keyward`], 0o700),
    ...gpgConfigurations(home).flatMap((path) => addLines(path, launcherLines(launcher))),
    ...addLines(join(home, "gpg-agent.conf"), [KEEP_GPG_AGENT_OUT]),
    ...(needsMask ? [systemctl("mask", "--now", SOCKET_UNIT)] : []),
  ];
}

export function disablingSteps(home: string): Step[] {
  const launcher = join(home, LAUNCHER);

  return [
    ...[...gpgConfigurations(home), join(home, "gpg-agent.conf")].flatMap(removeLines),
    ...(readLauncher(home).includes(MASKED)
      ? ["unmask", "start"].map((verb) => systemctl(verb, SOCKET_UNIT))
      : []),
    ...fileStep(launcher, undefined, [`Remove ${launcher}`]),
  ];
}
