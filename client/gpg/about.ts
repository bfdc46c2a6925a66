import { defaultHome } from "../../proto/node/home.js";
import { VERSION } from "../../proto/version.js";
import type { Gpg } from "./gpg.js";
import { COMMANDS, IGNORED, OPTIONS, type Option } from "./options.js";
import {
  CIPHER_CHOICES,
  cipherName,
  EXIT,
  type ExitCode,
  GNUPG_VERSION,
  HASH_CHOICES,
  PUBLIC_KEY_NAMES,
} from "./vocabulary.js";

const HELP_COLUMN = 34;

function listed(names: string[]): string {
  return [...new Set(names)].join(", ");
}

/** Programs parse the first line, and offer the algorithms to their users: so these are the ones it writes. */
export async function version({ out }: Gpg): Promise<ExitCode> {
  out.print([
    `gpg (GnuPG) ${GNUPG_VERSION}`,
    `This is keyward ${VERSION}, standing in for GnuPG.`,
    "",
    `Home: ${defaultHome()}`,
    "Supported algorithms:",
    `Pubkey: ${listed(Object.values(PUBLIC_KEY_NAMES))}`,
    `Cipher: ${listed(Object.values(CIPHER_CHOICES).map(cipherName))}`,
    `Hash: ${listed(Object.values(HASH_CHOICES)).toUpperCase()}`,
    "Compression: Uncompressed, ZIP, ZLIB",
  ]);
  return EXIT.success;
}

function rows(table: Record<string, Option>): string[] {
  return Object.entries(table).flatMap(([name, { short, value, help }]) => {
    const usage = `${short ? `-${short}, ` : "    "}--${name}${value ? ` ${value}` : ""}`;
    return help ? `  ${usage.padEnd(HELP_COLUMN)}  ${help}` : [];
  });
}

export async function help({ out }: Gpg): Promise<ExitCode> {
  const negations = Object.entries<Option>(OPTIONS).flatMap(([name, { negates }]) => (negates ? name : []));
  const names = (all: string[]): string[] =>
    (`${all.map((name) => `--${name}`).join(" ")} `.match(/.{1,90} /g) ?? []).map(
      (line) => `  ${line.trim()}`,
    );

  out.print([
    "Usage: keyward-gpg [OPTIONS] [COMMAND] [FILE or SPEC...]",
    "",
    "The part of gpg that git, pass, git-crypt, mutt, sops and vim-gnupg use, on keyward's keys.",
    "",
    "Commands:",
    ...rows(COMMANDS),
    "",
    "Options:",
    ...rows(OPTIONS),
    ...names(negations),
    "",
    "Accepted, with nothing to do:",
    ...names(IGNORED),
  ]);
  return EXIT.success;
}
