import { causeOf, KeywardError } from "../../../proto/errors.js";
import type { ImportReport } from "../../../proto/keys.js";
import type { Params } from "../../../proto/methods.js";
import { keyLabel, printable } from "../../../proto/text.js";
import type { Cli } from "../cli.js";
import { AT_OPTION, command, OUTPUT_OPTIONS, PASSPHRASE_OPTION, parseTime, UsageError } from "../command.js";
import { FILTER_OPTIONS, filterFrom } from "../filter-flags.js";
import { describeImport, describeKey } from "../format.js";
import { openInput, readSecretFile } from "../input.js";
import { listAll } from "../listing.js";
import { openOutput, saveOrPrint } from "../output.js";
import { EXPIRES_OPTION, FORCE_OPTION } from "./edit.js";
import { settleGnupg } from "./gpg-agent.js";

export const generate = command({
  name: "key generate",
  operands: "USER-ID",
  summary: "Make a new key.",
  options: {
    algorithm: {
      value: "NAME",
      help: "ed25519 (the default), ed448, rsa2048, rsa3072, rsa4096, nistp256, nistp384 or nistp521",
    },
    v6: { help: "make a version 6 key, which GnuPG cannot read" },
    ...EXPIRES_OPTION,
    "no-passphrase": { help: "leave the secret key unprotected" },
    ...PASSPHRASE_OPTION,
  },
  examples: [
    'keyward key generate "Ada <ada@example.org>"',
    'keyward key generate "Builds" --algorithm rsa4096 --expires 2y --no-passphrase',
  ],
  async run(cli, [userId], flags) {
    const passphrase = readSecretFile(cli, flags["passphrase-file"]);
    if (passphrase && flags["no-passphrase"])
      throw new UsageError("--no-passphrase and --passphrase-file contradict each other");
    if (passphrase?.length === 0)
      throw new UsageError(
        "the passphrase file is empty",
        "for a key with no passphrase, use --no-passphrase",
      );

    const params = {
      userId,
      passphrase,
      askPassphrase: !flags["no-passphrase"],
      algorithm: flags.algorithm as Params<"keys.generate">["algorithm"],
      version: flags.v6 ? (6 as const) : undefined,
      expires: parseTime(flags.expires, "--expires"),
    };
    const agent = await cli.connect();
    const key = await agent.keys.generate(params, cli.cancellable());
    await settleGnupg(cli, agent);

    cli.print(key, () => describeKey(key));
    cli.note(
      "",
      `Its revocation certificate is ${printable(key.revocationFile ?? "not kept")}`,
      "Keep a copy elsewhere: with it you can revoke the key if you lose it.",
    );
  },
});

export const importKeys = command({
  name: "key import",
  operands: "[FILE...]",
  summary: "Add certificates, secret keys and revocations to the keyring.",
  options: {
    "replace-secrets": { help: "take a secret key in place of a different copy that is here" },
    "passphrase-file": {
      value: "FILE",
      help: "not needed: a secret key is stored under its passphrase, unopened",
    },
  },
  examples: ["keyward key import ada.asc", "keyward key import < ada.asc"],
  async run(cli, files, { "replace-secrets": replaceSecrets }) {
    const agent = await cli.connect();
    const report: ImportReport = { keys: [], skipped: [] };

    for (const file of files.length > 0 ? files : ["-"]) {
      try {
        const input = await openInput(cli, file);
        const { keys, skipped } = await agent.keys.import(
          [input.params, { replaceSecrets }],
          cli.cancellable(input.call),
        );

        report.keys = report.keys.concat(keys);
        report.skipped = report.skipped.concat(skipped);
      } catch (error) {
        // One bad file among several does not stop the others.
        if (files.length < 2 || cli.isInterrupted || !(error instanceof KeywardError)) throw error;
        report.skipped.push({
          fingerprint: null,
          reason: `${printable(file)}: ${causeOf(error)}`,
        });
        process.exitCode = 1;
      }
    }
    if (report.keys.some(({ secret }) => secret)) await settleGnupg(cli, agent);
    cli.print(report, () => describeImport(report));
  },
});

export const list = command({
  name: "key list",
  operands: "[QUERY]",
  summary: "List keys.",
  options: {
    secret: { help: "only keys whose secret is here" },
    sort: { value: "FIELD", help: "userId (the default), keyId, validity, trust, bits, created or expires" },
    reverse: { help: "sort the other way" },
    count: { help: "print only how many there are" },
    ...FILTER_OPTIONS,
    ...AT_OPTION,
  },
  examples: [
    "keyward key list",
    "keyward key list ada --secret --json",
    "keyward key list --usable --expires-before 30d --sort expires",
  ],
  async run(cli, [query], flags) {
    const selection = {
      query,
      secret: flags.secret,
      filter: filterFrom(flags),
      at: parseTime(flags.at, "--at"),
    };
    const agent = await cli.connect();

    if (flags.count) {
      const result = await agent.keys.count(selection);
      return cli.print(result, () => [String(result.count)]);
    }
    const keys = await listAll(agent, {
      ...selection,
      sort: flags.sort as Params<"keys.list">["sort"],
      reverse: flags.reverse,
    });

    cli.print({ keys, cursor: null }, () =>
      keys.flatMap((key, index) => [...(index > 0 ? [""] : []), ...describeKey(key)]),
    );
    if (keys.length === 0 && !cli.json)
      cli.note(
        (await agent.keys.count()).count > 0
          ? "No key matches."
          : "There are no keys yet. Try: keyward key generate --help",
      );
  },
});

async function exportForSsh(
  cli: Cli,
  specs: string[],
  flags: { output?: string; force?: boolean },
): Promise<void> {
  const agent = await cli.connect();
  const keys = await Promise.all(specs.map((key) => agent.keys.exportSsh({ key })));

  await saveOrPrint(cli, { data: Buffer.from(keys.map(({ line }) => `${line}\n`).join("")) }, flags);
}

export const exportKeys = command({
  name: "key export",
  operands: "SPEC...",
  summary: "Write keys out, as ASCII armor.",
  options: {
    secret: { help: "export the secret keys, still under their passphrase, which is asked afresh" },
    ssh: { help: "write each key's authentication subkey, as a line for authorized_keys" },
    armor: { short: "a", help: "write text, which is the default" },
    binary: { help: "write binary instead" },
    ...OUTPUT_OPTIONS,
    ...PASSPHRASE_OPTION,
  },
  examples: [
    "keyward key export ada@example.org -o ada.asc",
    "keyward key export ada@example.org --secret -o ada-secret.asc",
    "keyward key export ada@example.org --ssh",
  ],
  async run(cli, keys, flags) {
    if (flags.ssh && (flags.secret || flags.binary))
      throw new UsageError("--ssh writes public keys as text, and goes with neither --secret nor --binary");
    if (flags.ssh) return exportForSsh(cli, keys, flags);

    const output = openOutput(cli, flags);
    const params = {
      keys,
      secret: flags.secret,
      armor: !flags.binary || output.isTerminal,
      passphrase: readSecretFile(cli, flags["passphrase-file"]),
    };

    cli.print(await (await cli.connect()).keys.export([params, output.params], cli.cancellable(output.call)));
  },
});

export const deleteKeys = command({
  name: "key delete",
  operands: "SPEC...",
  summary: "Remove keys. Removing a secret key asks first.",
  options: FORCE_OPTION,
  examples: ["keyward key delete Builds --force"],
  async run(cli, keys, { force }) {
    const result = await (await cli.connect()).keys.delete({ keys, force }, cli.cancellable());
    cli.print(result, () => result.keys.map((key) => `deleted ${keyLabel(key)}`));
  },
});
