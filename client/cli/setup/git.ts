import type { Agent } from "../../agent.js";
import type { Cli } from "../cli.js";
import { command, UsageError } from "../command.js";
import { carryOut, type Step } from "../plan.js";
import { SETUP_OPTIONS } from "./file-steps.js";
import { defaultKey, namedKey, usableSecretKeys } from "./own-key.js";
import { ownProgram } from "./places.js";
import { notInstalled, running, runProgram } from "./programs.js";

/** git has two names for this. git-crypt reads only the first. */
const PROGRAM = "gpg.program";
const PROGRAM_ALIAS = "gpg.openpgp.program";

/** Where `--undo` finds what each setting was before, and was set to. An empty value stands for none. */
const SAVED = /^keyward\.(.+)\.before$/;
const savedName = (name: string, when: "before" | "after"): string => `keyward.${name}.${when}`;

/** The settings of one of git's files, by their names in lower case. */
class GitConfig {
  readonly values: Map<string, string>;
  readonly #scope: string;

  constructor(isLocal: boolean) {
    if (runProgram("git", ["--version"]).status !== 0) throw notInstalled("git");
    if (isLocal && runProgram("git", ["rev-parse", "--git-dir"]).status !== 0)
      throw new UsageError("this folder is not in a git repository", "go into one, or leave out --local");

    this.#scope = isLocal ? "--local" : "--global";
    this.values = readSettings(this.#scope);
  }

  set(name: string, value: string): Step[] {
    const before = this.values.get(name);
    if (before === value) return [];

    return [
      ...(this.#isOurs(name) ? [] : [this.#unannounced([savedName(name, "before"), before ?? ""])]),
      this.#run(["--replace-all", name, value], before === undefined ? "" : `was ${before}`),
      this.#unannounced([savedName(name, "after"), value]),
    ];
  }

  /** A setting that the user has changed since is left as it is. */
  undo(): Step[] {
    return [...this.values].flatMap(([saved, before]) => {
      const [, name] = SAVED.exec(saved) ?? [];
      if (!name) return [];

      const notes = [saved, savedName(name, "after")].filter((note) => this.values.has(note));
      const forgetting = notes.map((note) => this.#unannounced(["--unset-all", note]));
      if (!this.#isOurs(name)) return forgetting;

      return [this.#run(before ? ["--replace-all", name, before] : ["--unset-all", name]), ...forgetting];
    });
  }

  #isOurs(name: string): boolean {
    return this.values.has(name) && this.values.get(name) === this.values.get(savedName(name, "after"));
  }

  #unannounced(args: string[]): Step {
    return { ...this.#run(args), says: [] };
  }

  #run(args: string[], remark?: string): Step {
    return running("git", ["config", this.#scope, ...args], remark);
  }
}

/** With no scope, those that are in force here. */
function readSettings(...scope: string[]): Map<string, string> {
  const { stdout } = runProgram("git", ["config", ...scope, "--list", "--null"]);
  const entries = String(stdout).split("\0");

  return new Map(
    entries.map((entry) => {
      const [name = "", ...value] = entry.split("\n");
      return [name, value.length > 0 ? value.join("\n") : "true"];
    }),
  );
}

/** A spec that ends in `!` names a subkey, which its key's fingerprint would not. */
async function namedSigner(agent: Agent, spec: string): Promise<string> {
  const { fingerprint } = await namedKey(agent, spec);
  return spec.endsWith("!") ? spec : fingerprint;
}

/** Left to itself git asks for "Name <email>". If that is nobody's, the default key takes its place. */
async function fallbackSigner(
  cli: Cli,
  agent: Agent,
  settings: Map<string, string>,
): Promise<string | undefined> {
  const identity = `${settings.get("user.name")} <${settings.get("user.email")}>`;
  const configured = settings.get("user.signingkey");
  if ((await usableSecretKeys(agent, configured ?? identity)).length > 0) return undefined;

  const key = configured ? undefined : await defaultKey(agent);
  if (key) return key.fingerprint;

  cli.warn(
    `no secret key here matches ${configured ? "user.signingkey" : "git's name and address"}: name one with --key`,
  );
  return undefined;
}

export const git = command({
  name: "setup git",
  operands: "",
  summary: "Have git and git-crypt sign, verify and decrypt through keyward-gpg.",
  options: {
    key: { short: "u", value: "SPEC", help: "sign with this key" },
    sign: { help: "sign every commit and tag" },
    local: { help: "change this repository's settings instead of your own" },
    ...SETUP_OPTIONS,
  },
  examples: [
    "keyward setup git",
    "keyward setup git --sign --key ada@example.org",
    "keyward setup git --undo",
  ],
  async run(cli, _, flags) {
    const config = new GitConfig(flags.local ?? false);
    if (flags.undo) return carryOut(cli, config.undo(), flags);

    const agent = await cli.connect();
    const settings = flags.local ? readSettings() : readSettings("--global", "--includes");
    const format = settings.get("gpg.format") ?? "openpgp";
    const program = ownProgram("keyward-gpg");

    let key: string | undefined;
    if (flags.key) key = await namedSigner(agent, flags.key);
    else if (format === "openpgp") key = await fallbackSigner(cli, agent, settings);
    else cli.warn(`git will go on signing with ${format} until you name a key with --key`);

    const steps = [
      ...config.set(PROGRAM, program),
      ...(settings.has(PROGRAM_ALIAS) ? config.set(PROGRAM_ALIAS, program) : []),
      ...(key && format !== "openpgp" ? config.set("gpg.format", "openpgp") : []),
      ...(key ? config.set("user.signingkey", key) : []),
      ...(flags.sign ? ["commit.gpgsign", "tag.gpgsign"].flatMap((name) => config.set(name, "true")) : []),
    ];
    await carryOut(cli, steps, flags);
  },
});
