import type { Part } from "../../../proto/outcomes.js";
import { counted, grouped, isoDate, keyLabel, printable } from "../../../proto/text.js";
import { command } from "../command.js";
import { openInput } from "../input.js";

const KINDS: Record<Part["kind"], string> = {
  encrypted: "An encrypted message",
  signed: "A signed message",
  cleartext: "Text with a cleartext signature",
  signature: "A detached signature",
  literal: "A message that is neither encrypted nor signed",
  keys: "Keys",
  text: "Text",
};

function describePart({
  kind,
  armored,
  mode,
  recipients,
  passwords,
  signers,
  literal,
  keys,
  revocations,
  problems,
}: Part): string[] {
  const opens = recipients.map(({ keyId, userId, secret }) =>
    keyId
      ? `encrypted to ${keyLabel({ keyId, userId })}${secret ? ", whose secret is here" : ""}`
      : "encrypted to a hidden recipient",
  );
  const signs = signers.map(({ keyId, userId, created, hash }) =>
    keyId && created !== null
      ? `says it was signed by ${keyLabel({ keyId, userId })} on ${isoDate(created)}, with ${hash ?? "an unknown hash"}`
      : "has a signature that names no key",
  );

  const facts = [
    ...opens,
    passwords > 0 && `encrypted to ${counted(passwords, "password")}`,
    mode === "cfb" && "has no integrity protection, so it opens only with --legacy",
    mode && "any signature is inside the encryption",
    ...signs,
    signs.length > 0 && "nothing has been checked; for that: keyward verify",
    literal?.fileName && `names its file ${printable(literal.fileName)}`,
    ...keys.map(
      ({ fingerprint, userId, secret }) =>
        `${secret ? "secret key " : "certificate"} ${fingerprint} ${printable(userId ?? "")}`,
    ),
    ...revocations.map((keyId) => `a revocation of key ${keyId ? grouped(keyId) : "that is not named"}`),
    ...problems.map((problem) => `problem: ${problem}`),
  ];
  return [
    `${KINDS[kind]} (${[armored ? "armored" : "binary", mode].filter(Boolean).join(", ")})`,
    ...facts.filter(Boolean).map((fact) => `  ${fact}`),
  ];
}

export const inspect = command({
  name: "inspect",
  operands: "[FILE]",
  summary: "Say what a file is, who can open it and who signed it, asking nothing.",
  options: {},
  examples: ["keyward inspect report.pdf.pgp"],
  async run(cli, [file]) {
    const [agent, input] = await Promise.all([cli.connect(), openInput(cli, file)]);
    const result = await agent.inspect(input.params, cli.cancellable(input.call));

    cli.print(result, () => result.parts.flatMap(describePart));
  },
});
