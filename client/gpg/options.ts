/** One of gpg's commands or options. */
export interface Option {
  short?: string;
  aliases?: string[];
  /** What its value is called in the help. Without one it is a switch. */
  value?: string;
  /** The switch that this one takes back. */
  negates?: string;
  /** Left out for one that the help only names. */
  help?: string;
}

export const COMMANDS = {
  sign: { short: "s", help: "sign, with the data inside" },
  "detach-sign": { short: "b", help: "make a detached signature" },
  "clear-sign": { aliases: ["clearsign"], help: "sign text, and leave it readable" },
  encrypt: { short: "e", help: "encrypt to keys" },
  symmetric: { short: "c", help: "encrypt to a password" },
  decrypt: { short: "d", help: "decrypt and verify, as is done when there is no command" },
  verify: { help: "check a signed FILE, or a SIGNATURE of a FILE" },
  "list-keys": { short: "k", aliases: ["list-key", "list-public-keys"], help: "list keys" },
  "list-secret-keys": { short: "K", help: "list those whose secret is here" },
  "check-signatures": {
    aliases: ["check-sigs", "list-signatures", "list-sigs"],
    help: "list keys with the certifications of others",
  },
  import: { help: "add keys" },
  export: { help: "write certificates out" },
  "export-secret-keys": { help: "write secret keys out" },
  "quick-generate-key": {
    aliases: ["quick-gen-key"],
    help: "make a key: USER-ID [ALGORITHM [default [EXPIRY]]]",
  },
  "delete-keys": { help: "remove certificates" },
  "delete-secret-and-public-keys": { help: "remove keys with their secrets" },
  "list-config": { help: "list the version and the groups, with --with-colons" },
  version: { help: "show the version and the algorithms" },
  help: { short: "h", help: "show this help" },
} as const satisfies Record<string, Option>;

export const OPTIONS = {
  recipient: { short: "r", value: "SPEC", help: "encrypt to this key or group" },
  "hidden-recipient": { short: "R", value: "SPEC", help: "the same, leaving its key ID out" },
  "throw-keyids": { help: "hide every recipient" },
  "local-user": { short: "u", value: "SPEC", help: "sign with this key" },
  "default-key": { value: "SPEC", help: "the same, unless there is a -u" },
  output: { short: "o", value: "FILE", help: "write here; - is standard output" },
  armor: { short: "a", aliases: ["armour"], help: "write ASCII armor" },
  textmode: { short: "t", help: "the input is text" },
  comment: { value: "TEXT", help: "put a Comment header in the armor" },
  "set-filename": { value: "NAME", help: "store this file name in the message" },
  "cipher-algo": { value: "NAME", help: "encrypt with this cipher" },
  "digest-algo": { value: "NAME", help: "sign with this hash" },
  "compress-algo": { aliases: ["compression-algo"], value: "NAME", help: "none, zip or zlib" },
  "trust-model": { value: "MODEL", help: "pgp; or always, to encrypt to any key" },
  "always-trust": { help: "the same as --trust-model always" },
  "trusted-key": { value: "KEY-ID", help: "encrypt to this key whatever its validity" },
  legacy: { help: "allow weak keys, signatures and formats (keyward's own)" },
  "list-only": { help: "say who can decrypt, and do not decrypt" },
  "dry-run": { short: "n", help: "write no output" },
  "with-colons": { help: "list keys for a program" },
  fingerprint: { help: "show fingerprints, twice for subkeys too; alone, list keys" },
  "with-fingerprint": { help: "the same, but never a command" },
  "with-subkey-fingerprints": { help: "show the fingerprints of subkeys" },
  "keyid-format": { value: "FORMAT", help: "none, short, 0xshort, long or 0xlong" },
  "status-fd": { value: "N", help: "write status lines to this descriptor" },
  "logger-fd": { value: "N", help: "write messages to this descriptor" },
  "passphrase-fd": { value: "N", help: "read the passphrase or password from this descriptor" },
  "passphrase-file": { value: "FILE", help: "read it from this file" },
  passphrase: { value: "TEXT", help: "take it from here, where other users can see it" },
  "pinentry-mode": { value: "MODE", help: "default, ask or loopback; cancel or error never ask" },
  homedir: { value: "FOLDER", help: "use the keys that were imported with this option" },
  batch: { help: "ask no yes-or-no questions" },
  yes: { help: "replace files, and delete keys, without asking" },
  "no-tty": { help: "never use the terminal; a pinentry may still ask" },
  quiet: { short: "q", help: "say less" },
  verbose: { short: "v", help: "say more" },
  "no-armor": { negates: "armor" },
  "no-textmode": { negates: "textmode" },
  "no-batch": { negates: "batch" },
  "no-verbose": { negates: "verbose" },
} as const satisfies Record<string, Option>;

/** Each of these asks for what keyward does anyway, or turns off something that it lacks. */
export const IGNORED = [
  "enable-progress-filter",
  "fixed-list-mode",
  "no-auto-check-trustdb",
  "no-auto-key-locate",
  "no-default-recipient",
  "no-emit-version",
  "no-encrypt-to",
  "no-greeting",
  "no-options",
  "no-permission-warning",
  "no-secmem-warning",
  "no-use-agent",
  "use-agent",
  "utf8-strings",
];

/** Commands of gpg that are left to `keyward`, and what they are called there. */
export const ELSEWHERE: [RegExp, string][] = [
  [/^(full-)?gen(erate)?-key$/, "key generate"],
  [/^(edit-key|passwd|change-passphrase|gen-revoke|quick-.*)$/, "key --help"],
  [/^l?sign-key$/, "key certify"],
  [/^(recv|receive|send|search|refresh|locate)-keys?$/, "keyserver --help"],
  [/^(import|export)-ownertrust$/, "trust --help"],
  [/^(list-packets|show-keys)$/, "inspect"],
  [/^export-ssh-key$/, "key export --ssh"],
];

export type CommandName = keyof typeof COMMANDS;
export type OptionName = CommandName | keyof typeof OPTIONS;
