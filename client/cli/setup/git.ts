import { KeywardError } from "../../../proto/errors.js";
import type { Agent } from "../../agent.js";
import type { Cli } from "../cli.js";
import { command, UsageError } from "../command.js";
import { listAll } from "../listing.js";
import { carryOut, type Step } from "../plan.js";
import { SETUP_OPTIONS } from "./file-steps.js";
import { ownProgram } from "./places.js";
import { running, runProgram } from "./programs.js";

/** git has two names for this. git-crypt reads only the first. */
const PROGRAM = "gpg.program";
const PROGRAM_ALIAS = "gpg.openpgp.program";

/** Where `--undo` finds what each setting was before. An empty value stands for none. */
const SAVED = /^keyward\.(.+)\.before$/;
const savedName = (name: string): string => `keyward.${name}.before`;

/** The settings of one of git's files, by their names in lower case. */
class GitConfig {
  readonly values: Map<string, string>;
  readonly #scope: string;

  constructor(isLocal: boolean) {
    if (runProgram("git", ["--version"]).status !== 0)
      throw new Error("git is not on PATH\ninstall it first");
    if (isLocal && runProgram("git", ["rev-parse", "--git-dir"]).status !== 0)
      throw new UsageError("this folder is not in a git repository", "go into one, or leave out --local");

    this.#scope = isLocal ? "--local" : "--global";
    this.values = readSettings(this.#scope);
  }

  set(name: string, value: string): Step[] {
    const before = this.values.get(name);
    if (before === value) return [];

    const change = this.#run(["--replace-all", name, value], before === undefined ? "" : `was ${before}`);
    const saving = this.values.has(savedName(name)) ? [] : [this.#run([savedName(name), before ?? ""])];
    return [...saving.map(({ apply }) => ({ says: [], apply })), change];
  }

  undo(): Step[] {
    return [...this.values].flatMap(([saved, before]) => {
      const [, name] = SAVED.exec(saved) ?? [];
      if (!name) return [];

      const forgetting = { says: [], apply: this.#run(["--unset-all", saved]).apply };
      if (before) return [this.#run(["--replace-all", name, before]), forgetting];
      return this.values.has(name) ? [this.#run(["--unset-all", name]), forgetting] : [forgetting];
    });
  }

  #run(args: string[], remark?: string): Step {
    return running("git", ["config", this.#scope, ...args], remark);
  }
}

/** With no scope, those that are in force here. */
function readSettings(...scope: string[]): Map<string, string> {
  const entries = runProgram("git", ["config", ...scope, "--list", "--null"]).stdout.split("\0");

  return new Map(
    entries.map((entry) => {
      const [name = "", ...value] = entry.split("\n");
      return [name, value.length > 0 ? value.join("\n") : "true"];
    }),
  );
}

/** Keys that can sign now, by their fingerprints. */
async function signers(agent: Agent, query: string | undefined): Promise<string[]> {
  const filter = { revoked: false, expired: false, disabled: false };
  return (await listAll(agent, { query, secret: true, filter })).map(({ fingerprint }) => fingerprint);
}

async function namedSigner(agent: Agent, spec: string): Promise<string> {
  const [first, ...others] = await signers(agent, spec);
  if (!first)
    throw new KeywardError(
      "NO_SECRET_KEY",
      "no usable secret key matches --key",
      "see: keyward key list --secret",
    );
  if (others.length > 0)
    throw new KeywardError("AMBIGUOUS_KEY", "several secret keys match --key", "name one by its fingerprint");

  return spec.endsWith("!") ? spec : first;
}

/** Left to itself git asks for "Name <email>". If that is nobody's, the default key takes its place. */
async function fallbackSigner(
  cli: Cli,
  agent: Agent,
  settings: Map<string, string>,
): Promise<string | undefined> {
  const identity = `${settings.get("user.name")} <${settings.get("user.email")}>`;
  const configured = settings.get("user.signingkey");
  if ((await signers(agent, configured ?? identity)).length > 0) return undefined;

  const { value } = await agent.config.get({ name: "defaultKey" });
  const [only, ...others] = configured ? [] : await signers(agent, String(value) || undefined);
  if (only && others.length === 0) return only;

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
