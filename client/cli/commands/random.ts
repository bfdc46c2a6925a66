import { appendFileSync } from "node:fs";
import { MiB } from "../../../proto/limits.js";
import { fileError } from "../../../proto/node/file-errors.js";
import { command, OUTPUT_OPTIONS, UsageError, wholeNumber } from "../command.js";
import { openOutput, saveFile } from "../output.js";

/** A multiple of three, so that the pieces of base64 join up. */
const RANDOM_PIECE = 3 * MiB;

export const random = command({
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
