import { readdirSync, readFileSync, type Stats, statfsSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { KeywardError } from "../../../proto/errors.js";
import { MiB } from "../../../proto/limits.js";
import { defaultHome } from "../../../proto/node/home.js";
import { counted, isoDate, keyLabel, printable } from "../../../proto/text.js";
import { VERSION } from "../../../proto/version.js";
import { type Agent, RESTART_ADVICE } from "../../agent.js";
import { connect } from "../../node/connect.js";
import { command, UsageError } from "../command.js";
import { repair } from "../repair.js";
import { findPrograms, isProgram } from "../setup/places.js";
import { hasTerminal } from "../terminal.js";

interface Finding {
  level: "ok" | "note" | "problem" | "repaired";
  text: string;
  next?: string;
}

const LEAST_ROOM = 16 * MiB;
const SOON = 30 * 86_400;

const ok = (text: string): Finding => ({ level: "ok", text });
const note = (text: string, next: string): Finding => ({ level: "note", text, next });
const problem = (text: string, next: string): Finding => ({ level: "problem", text, next });

function orUndefined<Value>(work: () => Value): Value | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

function* checkHome(home: string): Generator<Finding> {
  const folder = join(home, "secret-keys");
  const paths = [
    home,
    folder,
    ...(orUndefined(() => readdirSync(folder)) ?? []).map((name) => join(folder, name)),
  ];
  const present = paths.flatMap(
    (path): [string, Stats][] => orUndefined(() => [[path, statSync(path)]]) ?? [],
  );
  const open = present.filter(([, { mode }]) => mode & 0o077);

  for (const [path] of open)
    yield problem(
      `other users may read ${printable(path)}`,
      "close it to them with: keyward doctor --repair",
    );
  if (open.length === 0 && present.length > 0) yield ok(`the home, ${printable(home)}, is private`);

  const room = orUndefined(() => statfsSync(home));
  if (room && room.bavail * room.bsize < LEAST_ROOM)
    yield problem("the home's disk is all but full", "free some space");
}

async function* checkAgent(agent: Agent): AsyncGenerator<Finding> {
  const { pid, socket, version } = await agent.status();
  const limits = orUndefined(() => readFileSync(`/proc/${pid}/limits`, "utf8"));

  yield ok(`the agent answers on ${printable(socket)}`);
  if (version !== VERSION)
    yield problem(`the agent is keyward ${version} and this command is ${VERSION}`, RESTART_ADVICE);
  if (limits && !/^Max core file size +0 /m.test(limits))
    yield problem("the agent may dump core", "start it under: ulimit -c 0");
}

async function* checkPrompting(agent: Agent): AsyncGenerator<Finding> {
  const setting = String((await agent.config.get({ name: "pinentry" })).value);
  const name = setting === "auto" ? "pinentry" : setting;
  const [program] = name.includes("/") ? [resolve("/", name)].filter(isProgram) : findPrograms(name);
  const choose = "install one, or name one with: keyward config set pinentry PATH";

  if (setting === "none" || setting === "") yield ok("no pinentry is used, as configured");
  else if (program) yield ok(`programs with no prompt of their own use ${printable(program)}`);
  else if (setting === "auto")
    yield note(
      "there is no pinentry, so programs with no prompt of their own need `keyward unlock` first",
      choose,
    );
  else yield problem(`the pinentry ${printable(setting)} cannot be run`, choose);

  if (!hasTerminal())
    yield note("this command has no terminal to ask on", "in scripts, use --passphrase-file");
}

async function* checkKeys(agent: Agent, home: string): AsyncGenerator<Finding> {
  const { keys } = await agent.keys.list({ secret: true });
  const files = (orUndefined(() => readdirSync(join(home, "secret-keys"))) ?? []).filter((name) =>
    name.endsWith(".pgp"),
  );

  if (keys.length === 0)
    yield note("there is no secret key", 'make one with: keyward key generate "Name <address>"');
  else yield ok(`the keyring has ${counted(keys.length, "secret key")}`);

  for (const file of files.filter((name) => !keys.some(({ fingerprint }) => name === `${fingerprint}.pgp`))) {
    const [known] = (await agent.keys.list({ query: file.slice(0, -".pgp".length) })).keys;
    if (!known?.stub)
      yield problem(`secret-keys/${printable(file)} is damaged`, "import that key again from a backup");
  }

  for (const { keyId, userIds, expires, expired, revoked, fingerprint } of keys) {
    const label = keyLabel({ keyId, userId: userIds[0]?.text });

    if (!files.includes(`${fingerprint}.pgp`))
      yield problem(`the file of secret key ${label} is missing`, "import it again from a backup");
    if (revoked || expires === null || expires > Date.now() / 1000 + SOON) continue;
    yield note(
      `key ${label} ${expired ? "expired" : "expires"} on ${isoDate(expires)}`,
      "it still decrypts; extend it or make a new one",
    );
  }

  const defaultKey = String((await agent.config.get({ name: "defaultKey" })).value);
  const choose = "choose one with: keyward config set defaultKey FINGERPRINT";
  if (!defaultKey && keys.length > 1) yield note("there are several secret keys and no default", choose);
  if (defaultKey && (await agent.keys.list({ query: defaultKey, secret: true })).keys.length === 0) {
    yield problem(`the default key "${printable(defaultKey)}" is not one of the secret keys`, choose);
  }
}

async function* checkGnupg(agent: Agent): AsyncGenerator<Finding> {
  if (agent.version !== VERSION) return;

  for (const { home, problem: trouble } of (await agent.call("agent.listGnupg")).homes) {
    if (trouble) yield problem(trouble, `set it up again with: keyward gpg-agent enable ${printable(home)}`);
    else yield ok(`gpg uses this agent for ${printable(home)}`);
  }
}

async function examine(): Promise<Finding[]> {
  const findings = [...checkHome(defaultHome())];

  try {
    const agent = await connect({ app: "keyward doctor" });
    await agent.keyrings.check();
    const { home } = await agent.status();

    for (const check of [
      checkAgent(agent),
      checkPrompting(agent),
      checkKeys(agent, home),
      checkGnupg(agent),
    ]) {
      for await (const finding of check) findings.push(finding);
    }
  } catch (error) {
    if (!(error instanceof KeywardError)) throw error;

    const [text = "", ...next] = error.message.split("\n");
    findings.push(problem(text, next.join("; ")));
  }
  return findings;
}

export const doctor = command({
  name: "doctor",
  operands: "",
  summary: "Say what is wrong with the set-up, and what to do about it.",
  options: {
    repair: { help: "first restart the agent, making its home private and rebuilding any damaged database" },
  },
  examples: ["keyward doctor", "keyward doctor --repair"],
  async run(cli, _, flags) {
    if ("agent" in flags || "keyring" in flags)
      throw new UsageError("doctor examines the whole of this home, and takes no --agent or --keyring");

    const repairs = flags.repair ? await repair(defaultHome()) : [];
    const findings = [...repairs.map((text): Finding => ({ level: "repaired", text })), ...(await examine())];

    cli.print({ findings }, () =>
      findings.flatMap(({ level, text, next }) => [
        `${level.padEnd(8)} ${text}`,
        ...(next ? [`         ${next}`] : []),
      ]),
    );
    if (findings.some(({ level }) => level === "problem")) process.exitCode = 1;
  },
});
