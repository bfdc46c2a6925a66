import type { KeyName, OwnerTrust } from "../../../proto/keys.js";
import type { Result } from "../../../proto/methods.js";
import { grouped, isoDate, keyLabel, printable } from "../../../proto/text.js";
import { AT_OPTION, type Command, command, parseTime, wholeNumber } from "../command.js";
import { EXPIRES_OPTION, edit, REVOCATION_OPTIONS } from "./edit.js";

const USER_ID_OPTION = {
  "user-id": {
    value: "TEXT",
    repeats: true,
    help: "only this user ID, by its text or a part that only it has",
  },
} as const;
const SIGNER_OPTION = {
  signer: { short: "u", value: "SPEC", help: "sign with this key instead of the default one" },
} as const;

function describeReasons({ key, userIds }: Result<"trust.why">): string[] {
  return [
    key.fingerprint,
    ...userIds.flatMap(({ text, validity, amount, paths, missing }) => [
      `${printable(text)}: ${validity} (${amount} of 120)`,
      ...(validity === "ultimate" ? ["  the key is ultimately trusted"] : []),
      ...paths.flatMap((path) => [
        `  ${path.amount} by way of`,
        ...path.keys.map((step) => `    ${keyLabel(step)}: ${printable(step.role)}`),
      ]),
      ...missing.map((reason) => `  ${reason}`),
    ]),
  ];
}

/** Graphviz's language. A label is a stranger's text, so it is quoted. */
function toDot({ key, userIds }: Result<"trust.why">): string[] {
  const quoted = (...lines: string[]): string =>
    `"${lines.map((line) => printable(line).replace(/["\\]/g, "\\$&")).join("\\n")}"`;
  const node = ({ fingerprint, keyId, userId }: KeyName, role: string): string =>
    `  "${fingerprint}" [label=${quoted(userId ?? "", grouped(keyId), role)}];`;

  const lines = userIds.flatMap(({ text, validity, amount, paths }, index) => {
    const target = `${key.fingerprint}/${index}`;

    return [
      `  "${target}" [shape=box, label=${quoted(text, `${validity} (${amount} of 120)`)}];`,
      ...paths.flatMap(({ keys, amount: carried }) =>
        keys.flatMap((step, at) => [
          node(step, step.role),
          `  "${step.fingerprint}" -> "${keys[at + 1]?.fingerprint ?? target}" [label="${carried}"];`,
        ]),
      ),
    ];
  });
  return ["digraph trust {", ...new Set(lines), "}"];
}

export const TRUST: Command[] = [
  edit({
    name: "key certify",
    method: "keys.certify",
    operands: "SPEC",
    summary: "Vouch that a key's user IDs are its owner's. Check its fingerprint first.",
    options: {
      ...SIGNER_OPTION,
      ...USER_ID_OPTION,
      local: { help: "keep the certification out of exports" },
      ...EXPIRES_OPTION,
      depth: { value: "N", help: "1 makes the key a trusted introducer, 2 a meta-introducer" },
      amount: { value: "N", help: "how sure you are, up to 120, which is fully" },
      domain: { value: "DOMAIN", repeats: true, help: "the introducer counts only for addresses there" },
    },
    examples: [
      "keyward key certify bea@example.org --local",
      "keyward key certify ca@example.org --depth 1 --domain example.org",
    ],
    params: (_, flags) => ({
      signer: flags.signer,
      userIds: flags["user-id"],
      local: flags.local,
      expires: parseTime(flags.expires, "--expires"),
      depth: wholeNumber(flags.depth, "--depth"),
      amount: wholeNumber(flags.amount, "--amount"),
      domains: flags.domain,
    }),
  }),
  command({
    name: "key certifications",
    operands: "SPEC",
    summary: "List other keys' certifications of a key.",
    options: AT_OPTION,
    examples: ["keyward key certifications bea@example.org"],
    async run(cli, [key], flags) {
      const result = await (await cli.connect()).keys.certifications({
        key,
        at: parseTime(flags.at, "--at"),
      });

      cli.print(result, () =>
        result.certifications.map(
          ({ userId, keyId, signer, status, created, expires, local, depth, amount, patterns }) => {
            const facts = [
              isoDate(created),
              expires && `until ${isoDate(expires)}`,
              local && "local",
              depth > 0 && `depth ${depth}`,
              amount < 120 && `amount ${amount}`,
              ...patterns,
            ];
            return `${status.padEnd(11)} ${printable(userId)} by ${keyLabel(signer ?? { keyId })}, ${printable(facts.filter(Boolean).join(", "))}`;
          },
        ),
      );
    },
  }),
  edit({
    name: "key revoke-certification",
    method: "keys.revokeCertification",
    operands: "SPEC",
    summary: "Withdraw your certifications of a key.",
    options: { ...SIGNER_OPTION, ...USER_ID_OPTION, comment: REVOCATION_OPTIONS.comment },
    examples: ["keyward key revoke-certification bea@example.org"],
    params: (_, flags) => ({ signer: flags.signer, userIds: flags["user-id"], comment: flags.comment }),
  }),
  edit({
    name: "key remove-certification",
    method: "keys.removeCertification",
    signs: false,
    operands: "SPEC SIGNER",
    summary: "Remove one signer's certifications from this copy of a key.",
    options: USER_ID_OPTION,
    examples: ["keyward key remove-certification bea@example.org 7A1C90F233B8D4E1"],
    params: ([signer], flags) => ({ signer, userIds: flags["user-id"] }),
  }),
  command({
    name: "trust set",
    operands: "SPEC LEVEL",
    summary: "Set a key's owner trust: unknown, never, marginal, full, or ultimate for your own.",
    options: {},
    examples: ["keyward trust set bea@example.org full"],
    async run(cli, [key, level]) {
      const name = await (await cli.connect()).trust.set({ key, level: level as OwnerTrust });

      cli.print(name);
      cli.note(`The owner trust of ${keyLabel(name)} is now ${level}.`);
    },
  }),
  command({
    name: "trust why",
    operands: "SPEC",
    summary: "Show the paths that make a key's user IDs valid, or what is missing.",
    options: { dot: { help: "write a graph for Graphviz" }, ...AT_OPTION },
    examples: [
      "keyward trust why cy@example.org",
      "keyward trust why cy@example.org --dot | dot -Tsvg > trust.svg",
    ],
    async run(cli, [key], flags) {
      const result = await (await cli.connect()).trust.why({ key, at: parseTime(flags.at, "--at") });
      cli.print(result, () => (flags.dot ? toDot(result) : describeReasons(result)));
    },
  }),
];
