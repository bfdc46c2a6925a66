import { existsSync, realpathSync } from "node:fs";
import { join, resolve } from "node:path";
import { defaultHome } from "../../proto/node/home.js";
import { UsageError } from "../cli/command.js";
import { inUserHome, usualGnupgHome } from "../cli/setup/places.js";
import type { Arguments } from "./arguments.js";

function canonical(path: string): string {
  return existsSync(path) ? realpathSync(path) : resolve(path);
}

/**
 * The keyward home that `--homedir` stands for, or undefined for the usual one. A program that imports into a
 * folder of its own, or verifies against one, means to keep those keys apart from the user's.
 */
export function homeFor(args: Arguments, note: (line: string) => void): string | undefined {
  const folder = args.last("homedir");
  if (!folder) return undefined;

  const given = canonical(folder.replace(/^~(?=\/|$)/, () => inUserHome()));
  const usual = [usualGnupgHome(), defaultHome()].map(canonical);
  if (usual.includes(given)) return undefined;

  const home = join(given, "keyward");
  const isApart = existsSync(home) || args.has("import") || args.has("quick-generate-key");
  const variable = ["KEYWARD_SOCKET", "KEYWARD_AGENT"].find((name) => process.env[name]);

  // The other home's agent would take the caller for its owner, whatever grant it was meant to act under.
  if (isApart && variable)
    throw new UsageError(`--homedir and ${variable} name different agents`, "leave out one of the two");
  if (isApart) return home;

  if (args.has("verify") || args.has("delete-keys") || args.has("delete-secret-and-public-keys")) {
    throw new UsageError(
      `keyward has no keys in ${folder}`,
      "add them with --homedir and --import, or leave --homedir out to use your own",
    );
  }
  note(`keyward has no keys in ${folder}, and uses your own`);
  return undefined;
}
