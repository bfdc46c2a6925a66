import { mkdirSync, rmdirSync } from "node:fs";
import { join } from "node:path";
import { fileError } from "../../../proto/node/file-errors.js";
import { keyLabel, printable } from "../../../proto/text.js";
import type { Cli } from "../cli.js";
import { type Command, command, PASSPHRASE_OPTION, UsageError, wholeNumber } from "../command.js";
import { readSecretFile, readSmallFile } from "../input.js";
import { saveFile } from "../output.js";
import { edit } from "./edit.js";

const SHARE_PASSWORDS = {
  "password-file": {
    value: "FILE",
    repeats: true,
    help: "the password of the first share, then of the second, and so on",
  },
} as const;

function readShares(
  cli: Cli,
  files: string[],
  passwordFiles: string[] = [],
  passphrase?: Uint8Array,
): { data: Uint8Array }[] {
  return files.map((file, index) => ({
    data: readSmallFile(file),
    ...(passwordFiles[index] && { password: readSecretFile(cli, passwordFiles[index]) }),
    ...(passphrase && { passphrase }),
  }));
}

export const KEY_SECRETS: Command[] = [
  edit({
    name: "key passphrase",
    method: "keys.changePassphrase",
    operands: "SPEC",
    summary: "Change a key's passphrase.",
    options: {
      "new-passphrase-file": { value: "FILE", help: "read the new one from this file" },
      "no-passphrase": { help: "leave the secret key unprotected" },
      share: { value: "FILE", repeats: true, help: "a share of a split key, in place of the old passphrase" },
      ...SHARE_PASSWORDS,
    },
    examples: ["keyward key passphrase ada@example.org"],
    params(_, flags, cli) {
      const chosen = readSecretFile(cli, flags["new-passphrase-file"]);
      if (chosen?.length === 0)
        throw new UsageError("the new passphrase file is empty", "for no passphrase, use --no-passphrase");
      if (chosen && flags["no-passphrase"])
        throw new UsageError("--no-passphrase and --new-passphrase-file contradict each other");

      return {
        newPassphrase: flags["no-passphrase"] ? "" : chosen,
        shares: flags.share && readShares(cli, flags.share, flags["password-file"]),
      };
    },
  }),
  command({
    name: "key split",
    operands: "SPEC FOLDER",
    summary: "Replace a key's passphrase by shares, some number of which unlock it.",
    options: {
      threshold: { short: "k", value: "N", help: "how many shares unlock it; by default 2" },
      holder: { short: "r", value: "SPEC", repeats: true, help: "encrypt a share to this key" },
      "password-file": { value: "FILE", repeats: true, help: "encrypt a share to this password" },
      ...PASSPHRASE_OPTION,
    },
    examples: [
      "keyward key split Releases shares -k 2 -r ada@example.org -r bea@example.org --password-file safe.txt",
    ],
    async run(cli, [key, folder = ""], flags) {
      const holders = [
        ...(flags.holder ?? []).map((to) => ({ to })),
        ...(flags["password-file"] ?? []).map((file) => ({ password: readSecretFile(cli, file) ?? "" })),
      ];
      const params = {
        key,
        holders,
        threshold: wholeNumber(flags.threshold, "--threshold") ?? 2,
        passphrase: readSecretFile(cli, flags["passphrase-file"]),
      };
      const agent = await cli.connect();

      // A new folder, and made first: the key must not be split and its shares then have nowhere to go.
      try {
        mkdirSync(folder, { mode: 0o700 });
      } catch (error) {
        throw fileError(error, "write", folder, "name a folder that does not exist yet");
      }

      const result = await agent.keys.split(params, cli.cancellable()).catch((error: unknown) => {
        rmdirSync(folder);
        throw error;
      });
      const files = result.shares.map((share, index) =>
        saveFile(join(folder, `share-${index + 1}.asc`), share, false),
      );

      cli.print(result, () =>
        files.map(
          (file, index) => `${printable(file)}  for ${printable(flags.holder?.[index] ?? "a password")}`,
        ),
      );
      cli.note(
        "The old passphrase no longer opens this copy. Backups and exports made before still open with it.",
      );
    },
  }),
  command({
    name: "key join",
    operands: "SHARE...",
    summary: "Unlock a split key, until it is locked or its time runs out.",
    options: { ...SHARE_PASSWORDS, ...PASSPHRASE_OPTION },
    examples: ["keyward key join shares/share-3.asc shares/share-1.asc --password-file safe.txt"],
    async run(cli, files, flags) {
      const shares = readShares(
        cli,
        files,
        flags["password-file"],
        readSecretFile(cli, flags["passphrase-file"]),
      );
      const name = await (await cli.connect()).keys.join({ shares }, cli.cancellable());

      cli.print(name);
      cli.note(`Unlocked ${keyLabel(name)}`);
    },
  }),
];
