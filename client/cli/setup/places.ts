import { accessSync, constants, realpathSync, statSync } from "node:fs";
import { delimiter, dirname, isAbsolute, join } from "node:path";
import { KeywardError } from "../../../proto/errors.js";
import { printable } from "../../../proto/text.js";
import { daemonScript } from "../../node/launch.js";

export function inUserHome(...names: string[]): string {
  return join(process.env.HOME || process.getBuiltinModule("node:os").homedir(), ...names);
}

export function usualGnupgHome(): string {
  return process.env.GNUPGHOME || inUserHome(".gnupg");
}

function xdgFolder(variable: string, otherwise: string): string {
  const folder = process.env[variable] ?? "";
  return isAbsolute(folder) ? folder : inUserHome(otherwise);
}

export function inConfigHome(...names: string[]): string {
  return join(xdgFolder("XDG_CONFIG_HOME", ".config"), ...names);
}

export function inDataHome(...names: string[]): string {
  return join(xdgFolder("XDG_DATA_HOME", ".local/share"), ...names);
}

export function searchPath(): string[] {
  return (process.env.PATH ?? "").split(delimiter).filter(isAbsolute);
}

export function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Every program of that name on PATH, in the order in which a shell would find them. */
export function findPrograms(name: string): string[] {
  return searchPath()
    .map((folder) => join(folder, name))
    .filter(isProgram);
}

/** One of this package's own programs: by its link on PATH, which outlasts an upgrade, if it has one. */
export function ownProgram(name: "keyward" | "keyward-gpg"): string {
  const script = realpathSync(join(dirname(daemonScript()), `${name}.cjs`));
  return findPrograms(name).find((path) => realpathSync(path) === script) ?? script;
}

/** Gives the path back, unless it has a character that `program`'s files cannot spell. */
export function quotable(path: string, forbidden: RegExp, program: string): string {
  if (!forbidden.test(path)) return path;

  throw new KeywardError(
    "IO_ERROR",
    `${program} cannot be given the path ${printable(path)}`,
    "use a place with a plainer name",
  );
}
