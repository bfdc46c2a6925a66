import { existsSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { causeOf, hasCode, KeywardError } from "../../../proto/errors.js";
import type { ImportReport, OwnerTrust } from "../../../proto/keys.js";
import { counted, printable } from "../../../proto/text.js";
import type { Agent } from "../../agent.js";
import type { Cli } from "../cli.js";
import { command, PASSPHRASE_OPTION } from "../command.js";
import { describeImport } from "../format.js";
import { GnupgCopy, hasAgentKeys } from "../gnupg-home.js";
import { readSecretFile, readSmallFile } from "../input.js";
import { usualGnupgHome } from "../setup/places.js";
import { hasTerminal, readLine } from "../terminal.js";
import { settleGnupg } from "./gpg-agent.js";

const MOST_TRIES = 3;

/** The levels of `gpg --export-ownertrust`, in the low four bits. */
const TRUST_LEVELS: Record<number, OwnerTrust> = { 3: "never", 4: "marginal", 5: "full", 6: "ultimate" };

const DISABLED = 0x80;

/** One move from GnuPG, and the account of it. */
class Move {
  readonly report: ImportReport & { trusted: number; groups: string[] } = {
    keys: [],
    skipped: [],
    trusted: 0,
    groups: [],
  };
  readonly #cli: Cli;
  readonly #agent: Agent;

  constructor(cli: Cli, agent: Agent) {
    this.#cli = cli;
    this.#agent = agent;
  }

  skip(reason: string, fingerprint: string | null = null): void {
    this.report.skipped.push({ reason, fingerprint });
  }

  async bring(what: string, source: string | Uint8Array): Promise<void> {
    const [params, call] =
      typeof source === "string" ? [{ inputFile: source }, {}] : [{}, { input: [source] }];

    try {
      const { keys, skipped } = await this.#agent.keys.import(params, this.#cli.cancellable(call));
      const earlier = new Map(this.report.keys.map((key) => [key.fingerprint, key]));

      for (const key of keys)
        earlier.set(key.fingerprint, {
          ...key,
          status: earlier.get(key.fingerprint)?.status === "new" ? "new" : key.status,
        });
      this.report.keys = [...earlier.values()];
      this.report.skipped = this.report.skipped.concat(skipped);
    } catch (error) {
      if (this.#cli.isInterrupted || !(error instanceof KeywardError)) throw error;
      this.skip(`${what}: ${causeOf(error)}`);
    }
  }

  /** gpg-agent keeps secrets in a form of its own, and gives one out only for its passphrase. */
  async bringAgentKeys(gpg: GnupgCopy, given: Uint8Array | undefined): Promise<void> {
    for (const fingerprint of gpg.secretFingerprints()) {
      const key =
        gpg.secretKey(fingerprint, given ?? new Uint8Array()) ?? (await this.#askFor(gpg, fingerprint));

      if (key) await this.bring(fingerprint, key);
      else
        this.skip(
          "gpg gives out the secret key only for its passphrase; run this on a terminal, or with --passphrase-file",
          fingerprint,
        );
    }
  }

  /** What is already set here stays. */
  async bringOwnerTrust(gpg: GnupgCopy): Promise<void> {
    for (const [, key, flags] of gpg.ownerTrust().matchAll(/^([0-9A-F]+):(\d+):$/gm)) {
      const level = TRUST_LEVELS[Number(flags) & 0xf];
      const [here] = (await this.#agent.keys.list({ filter: { fingerprint: key } })).keys;
      if (here && Number(flags) & DISABLED) await this.#agent.keys.disable({ key });
      if (!level || here?.ownerTrust !== "unknown") continue;

      await this.#agent.trust.set({ key, level });
      this.report.trusted++;

      // The import's advice on trusting this key has just been taken.
      for (const imported of this.report.keys.filter(({ fingerprint }) => fingerprint === key)) {
        imported.notes = imported.notes.filter((note) => !note.includes("keyward trust set"));
      }
    }
  }

  /** A group comes whole or not at all, since one that lacked a member would leave them out in silence. */
  async bringGroups(configuration: string): Promise<void> {
    const groups = new Map<string, string[]>();
    for (const [, name = "", members = ""] of configuration.matchAll(
      /^\s*group\s+"?<?([^=]+?)>?\s*=(.*?)"?\s*$/gm,
    )) {
      groups.set(name, [...(groups.get(name) ?? []), ...members.split(/\s+/).filter(Boolean)]);
    }

    for (const [name, members] of groups) {
      try {
        await this.#agent.groups.create({ name, members }).catch((error: unknown) => {
          if (!hasCode(error, "ALREADY_EXISTS")) throw error;
          return this.#agent.groups.update({ name, add: members });
        });
        this.report.groups.push(name);
      } catch (error) {
        if (!(error instanceof KeywardError)) throw error;
        this.skip(`group ${printable(name)}: ${causeOf(error)}`);
      }
    }
  }

  async #askFor(gpg: GnupgCopy, fingerprint: string): Promise<Buffer | undefined> {
    const name = this.report.keys.find((key) => key.fingerprint === fingerprint)?.userId ?? fingerprint;
    const { signal } = this.#cli.cancellable();

    for (let tries = 0; tries < MOST_TRIES && hasTerminal(); tries++) {
      const heading =
        tries === 0
          ? `gpg needs the passphrase of ${printable(name)}. Leave it empty to skip that key.`
          : "That was wrong.";
      const passphrase = await readLine(`${heading}\nPassphrase: `, { echo: false, signal });
      signal?.throwIfAborted();
      if (!passphrase?.length) break;

      const key = gpg.secretKey(fingerprint, passphrase);
      if (key) return key;
    }
    return undefined;
  }
}

async function moveHome(move: Move, home: string, passphrase: Uint8Array | undefined): Promise<void> {
  const sizeOf = (name: string): number => statSync(join(home, name), { throwIfNoEntry: false })?.size ?? 0;
  const isKeyboxDaemon = existsSync(join(home, "public-keys.d", "pubring.db"));

  // An empty keybox is its 32-byte header. A secring.gpg beside agent keys is the stale one that they came from.
  const files = [
    "pubring.gpg",
    "pubring.kbx",
    ...(hasAgentKeys(home) && existsSync(join(home, ".gpg-v21-migrated")) ? [] : ["secring.gpg"]),
  ];
  const present = files.filter((name) => sizeOf(name) > 32);
  if (present.length === 0 && !isKeyboxDaemon) {
    throw new KeywardError(
      "FILE_NOT_FOUND",
      `there is no GnuPG keyring in ${printable(home)}`,
      "name the folder that holds pubring.kbx or pubring.gpg",
    );
  }
  for (const name of present) await move.bring(name, join(home, name));

  const needsGpg = [
    isKeyboxDaemon && "certificates",
    hasAgentKeys(home) && "secret keys",
    sizeOf("trustdb.gpg") > 0 && "owner trust",
  ].filter(Boolean);
  if (needsGpg.length === 0) return;

  const gpg = GnupgCopy.of(home);
  if (!gpg) return move.skip(`${needsGpg.join(" and ")}: only gpg can read them, and it is not installed`);

  if (isKeyboxDaemon) await move.bring("public-keys.d", gpg.certificates());
  if (hasAgentKeys(home)) await move.bringAgentKeys(gpg, passphrase);
  await move.bringOwnerTrust(gpg);
}

export const importGnupg = command({
  name: "import-gnupg",
  operands: "[GNUPGHOME]",
  summary: "Bring over the keys, trust and groups of a GnuPG home, without changing it.",
  options: PASSPHRASE_OPTION,
  examples: ["keyward import-gnupg"],
  async run(cli, [given], flags) {
    const home = resolve(given ?? usualGnupgHome());
    const agent = await cli.connect();
    const move = new Move(cli, agent);
    await moveHome(move, home, readSecretFile(cli, flags["passphrase-file"]));

    const configuration = join(home, "gpg.conf");
    if (existsSync(configuration)) await move.bringGroups(readSmallFile(configuration).toString());

    await settleGnupg(cli, agent);

    const { report } = move;
    cli.print(report, () => [
      ...describeImport(report),
      `owner trust came for ${counted(report.trusted, "key")}, and ${counted(report.groups.length, "group")} came`,
    ]);
    if (report.skipped.length > 0) process.exitCode = 1;
  },
});
