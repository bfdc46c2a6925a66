import { appendFileSync } from "node:fs";
import { ERRORS } from "../../../proto/errors.js";
import { MiB } from "../../../proto/limits.js";
import type { Algorithm } from "../../../proto/methods/features.js";
import { fileError } from "../../../proto/node/file-errors.js";
import { printable, suggestion } from "../../../proto/text.js";
import { type Explanation, explainError, explanations } from "../../explain.js";
import { type Command, command, OUTPUT_OPTIONS, UsageError, wholeNumber } from "../command.js";
import { openOutput, saveFile } from "../output.js";

/** A multiple of three, so that the pieces of base64 join up. */
const RANDOM_PIECE = 3 * MiB;

const random = command({
  name: "random",
  operands: "N",
  summary: "Print N random bytes; on a terminal, as hex.",
  options: {
    hex: { help: "print them as hex" },
    base64: { help: "print them as base64" },
    ...OUTPUT_OPTIONS,
  },
  examples: ["keyward random 32 --base64", "keyward random 64 -o key.bin"],
  async run(cli, [count], flags) {
    const length = wholeNumber(count, "N") ?? 0;
    const [asked, another] = (["hex", "base64"] as const).filter((name) => flags[name]);

    if (another) throw new UsageError("give --hex or --base64, not both");
    if (cli.json && (asked || flags.output))
      throw new UsageError("--json prints the bytes in base64, and takes no --hex, --base64 or -o");

    const agent = await cli.connect();
    if (cli.json) return cli.print(await agent.random.bytes({ length }));

    const { params, call, isTerminal } = openOutput(cli, flags);
    const write = typeof call.output === "function" ? call.output : fileWriter(params);
    const encoding = asked ?? (isTerminal ? "hex" : undefined);

    for (let left = length; left > 0; left -= RANDOM_PIECE) {
      const { data } = await agent.random.bytes({ length: Math.min(left, RANDOM_PIECE) });
      await write(encoding ? Buffer.from(Buffer.from(data).toString(encoding)) : data);
    }
    if (encoding) await write(Buffer.from("\n"));
  },
});

function fileWriter({ outputFile = "", overwrite = false }): (data: Uint8Array) => void {
  saveFile(outputFile, new Uint8Array(0), overwrite);

  return (data) => {
    try {
      appendFileSync(outputFile, data);
    } catch (error) {
      throw fileError(error, "write", outputFile);
    }
  };
}

function withStatus(algorithms: Algorithm[]): string[] {
  return algorithms.map(({ name, status }) => (status === "standard" ? name : `${name} (${status})`));
}

const features = command({
  name: "features",
  operands: "",
  summary: "List the agent's algorithms, transports and limits.",
  options: {},
  examples: ["keyward features", "keyward features --json"],
  async run(cli) {
    const found = await (await cli.connect()).features.get();
    const lists = {
      "public keys": found.publicKeys.map(({ name, leastBits }) =>
        leastBits ? `${name} (legacy under ${leastBits} bits)` : name,
      ),
      "new keys": found.newKeys,
      ciphers: withStatus(found.ciphers),
      hashes: withStatus(found.hashes),
      AEAD: withStatus(found.aead),
      compression: withStatus(found.compression),
      transports: found.transports,
      keyservers: found.keyserverSchemes,
    };

    cli.print(found, () => [
      `keyward ${found.version}, protocol ${found.protocol}, on Node ${found.node} with OpenSSL ${found.openssl}`,
      ...Object.entries(lists).map(([title, names]) => `${title}: ${names.join(", ")}`),
      "limits:",
      ...found.limits.map(({ what, value, unit }) => `  ${what}: ${value} ${unit}`.trimEnd()),
    ]);
  },
});

function describeError({ code, number, text }: Explanation): string {
  return `${code} (${number}): ${text}`;
}

const explain = command({
  name: "explain",
  operands: "[CODE]",
  summary: "Say what an error's name or number means, or list them all.",
  options: {},
  examples: ["keyward explain BAD_PASSPHRASE", "keyward explain 47"],
  async run(cli, [given]) {
    if (given === undefined)
      return cli.print({ errors: explanations() }, () => explanations().map(describeError));

    // As it is copied from a message: `[CODE]` from the command, `CODE:` from the wire.
    const name = given.replace(/[\s[\]:]/g, "");
    const found = explainError(name);
    if (found) return cli.print(found, () => [describeError(found)]);

    throw new UsageError(
      `there is no error "${printable(given)}"${suggestion(Object.keys(ERRORS), name)}`,
      "list them with: keyward explain",
    );
  },
});

export const KIT: Command[] = [random, features, explain];
