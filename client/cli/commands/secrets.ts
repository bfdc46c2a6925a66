import { KeywardError } from "../../../proto/errors.js";
import type { Cli } from "../cli.js";
import { type Command, command, UsageError } from "../command.js";
import { readSecretFile } from "../input.js";
import { saveOrPrint } from "../output.js";
import { readLine } from "../terminal.js";

async function readSecret(cli: Cli): Promise<Uint8Array> {
  const secret = process.stdin.isTTY
    ? await readLine("Secret: ", { echo: false, signal: cli.cancellable().signal })
    : readSecretFile(cli, "-");

  if (!secret) throw new KeywardError("CANCELLED", "no secret was given");
  if (secret.length === 0)
    throw new UsageError("the secret is empty", "give it as the first line of the input");
  return secret;
}

const get = command({
  name: "secret get",
  operands: "NAME",
  summary: "Print a secret of your own, asking for it only if it is not cached.",
  options: {
    message: { value: "TEXT", help: "what the prompt says" },
    repeat: { help: "have it typed twice" },
    "no-ask": { help: "fail if it is not cached" },
  },
  examples: ['keyward secret get backups --message "The passphrase of the backup disk"'],
  async run(cli, [name], { message, repeat, "no-ask": isSilent }) {
    const result = await (await cli.connect()).secrets.get(
      { name, message, repeat, ask: !isSilent },
      cli.cancellable(),
    );
    if (!result.secret)
      throw new KeywardError(
        "PASSPHRASE_REQUIRED",
        "that secret is not cached",
        "give it with: keyward secret put NAME",
      );

    if (cli.json) cli.print(result);
    else await saveOrPrint(cli, { data: Buffer.concat([result.secret, Buffer.from("\n")]) }, {});
  },
});

const put = command({
  name: "secret put",
  operands: "NAME",
  summary: "Cache a secret of your own: the first line of the input, or what you type.",
  options: {},
  examples: ["keyward secret put backups"],
  async run(cli, [name]) {
    const secret = await readSecret(cli);
    cli.print(await (await cli.connect()).secrets.put({ name, secret }));
  },
});

const clear = command({
  name: "secret clear",
  operands: "[NAME]",
  summary: "Forget one of those secrets, or all of them.",
  options: {},
  examples: ["keyward secret clear backups"],
  async run(cli, [name]) {
    cli.print(await (await cli.connect()).secrets.clear({ name }));
  },
});

export const SECRETS: Command[] = [get, put, clear];
