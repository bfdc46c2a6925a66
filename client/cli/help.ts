import { type Command, GLOBAL_OPTIONS, type Options } from "./command.js";

function columns(rows: [string, string][]): string[] {
  const width = Math.max(...rows.map(([left]) => left.length));
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`);
}

function describeOptions(options: Options): string[] {
  return columns(
    Object.entries(options).map(([name, { short, value, repeats, help }]) => [
      `${short ? `-${short}, ` : "    "}--${name}${value ? ` ${value}` : ""}`,
      repeats ? `${help} (repeats)` : help,
    ]),
  );
}

export function commandHelp(
  { name, operands, summary, options, examples }: Command,
  shared = GLOBAL_OPTIONS,
): string {
  const described = describeOptions({ ...options, ...shared });

  return [
    `Usage: keyward ${[name, operands, "[OPTIONS]"].filter(Boolean).join(" ")}`,
    "",
    summary,
    "",
    ...(described.length > 0 ? ["Options:", ...described, ""] : []),
    "Examples:",
    ...examples.map((example) => `  ${example}`),
  ].join("\n");
}

/** A group of commands takes one row, which names the first few. */
function collapsed(commands: Command[]): [string, string][] {
  return [...new Set(commands.map(({ name }) => name.split(" ")[0] as string))].map((word) => {
    const members = commands.filter(({ name }) => name.split(" ")[0] === word);
    const verbs = members.flatMap(({ name }) => name.split(" ").slice(1));

    return verbs.length === 0
      ? [word, members[0]?.summary ?? ""]
      : [`${word} ...`, [...verbs.slice(0, 9), ...(verbs.length > 9 ? ["and more"] : [])].join(", ")];
  });
}

/** The headings of the overview, each with the first words of its commands. All others come under the last. */
const TOPICS: Record<string, string[]> = {
  Messages: ["encrypt", "decrypt", "sign", "verify", "inspect", "mail"],
  Keys: ["key", "trust", "subkey", "user-id", "photo", "group", "keyring", "keyserver", "backup", "restore"],
  "Setting up": ["import-gnupg", "gpg-agent", "setup", "completions", "man", "config", "doctor"],
  "The agent": ["unlock", "lock", "status", "stop", "daemon", "app", "listen", "log"],
  More: [],
};

function byTopic(commands: Command[]): string[] {
  const rows = collapsed(commands);
  const lines = columns(rows);
  const topics = rows.map(
    ([name]) =>
      Object.keys(TOPICS).find((topic) => TOPICS[topic]?.includes(name.replace(" ...", ""))) ?? "More",
  );

  return Object.keys(TOPICS).flatMap((topic) => [
    `  ${topic}`,
    ...lines.filter((_, index) => topics[index] === topic).map((line) => `  ${line}`),
    "",
  ]);
}

export function overview(commands: Command[], group: string | undefined): string {
  const shown = commands.filter(({ name }) => !group || name.startsWith(`${group} `));
  const examples = group
    ? shown.flatMap(({ examples: [first] }) => first ?? [])
    : [
        'keyward key generate "Ada <ada@example.org>"',
        "keyward encrypt report.pdf -r ada@example.org -o report.pdf.pgp",
        "keyward decrypt report.pdf.pgp -o copy.pdf",
      ];

  return [
    `Usage: keyward ${group ? `${group} ` : ""}COMMAND [OPTIONS]`,
    "",
    "Commands:",
    ...(group ? [...columns(shown.map(({ name, summary }) => [name, summary])), ""] : byTopic(shown)),
    "Examples:",
    ...examples.map((example) => `  ${example}`),
    "",
    "A SPEC names a key: by fingerprint, key ID, email address, group or a part of its user ID.",
    "For a command's options: keyward COMMAND --help. For the version: keyward --version.",
  ].join("\n");
}
