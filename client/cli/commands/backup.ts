import { KeywardError } from "../../../proto/errors.js";
import { packHome, unpackHome } from "../archive.js";
import { command, OUTPUT_OPTIONS, PASSWORD_OPTION, UsageError } from "../command.js";
import { describeImport } from "../format.js";
import { openInput, readSecretFile } from "../input.js";
import { openOutput } from "../output.js";
import { settleGnupg } from "./gpg-agent.js";

export const backup = command({
  name: "backup",
  operands: "[OUT]",
  summary: "Write the whole home to one file, encrypted to a password.",
  options: { ...OUTPUT_OPTIONS, ...PASSWORD_OPTION },
  examples: ["keyward backup keys.backup --password-file password.txt"],
  async run(cli, [file], flags) {
    if (file && flags.output) throw new UsageError("the backup's name is given twice");

    const output = openOutput(cli, { ...flags, output: file ?? flags.output });
    const password = readSecretFile(cli, flags["password-file"]);
    const agent = await cli.connect();

    const params = { password, askPassword: true, armor: output.isTerminal };
    cli.print(
      await agent.encode(
        [params, output.params],
        cli.cancellable({ input: [await packHome(agent)] }, output.call),
      ),
    );
  },
});

export const restore = command({
  name: "restore",
  operands: "[FILE]",
  summary: "Merge a backup into this home.",
  options: PASSWORD_OPTION,
  examples: ["keyward restore keys.backup --password-file password.txt"],
  async run(cli, [file], flags) {
    const password = readSecretFile(cli, flags["password-file"]);
    const [agent, input] = await Promise.all([cli.connect(), openInput(cli, file)]);
    const pieces: Uint8Array[] = [];

    const { sections } = await agent.decode(
      [input.params, { password }],
      cli.cancellable(input.call, { output: (chunk) => pieces.push(chunk) }),
    );

    // Anyone can encrypt to a public key, and a backup sets trust and names a program to run. A password vouches for it.
    if (!sections.every(({ passwords, recipients }) => passwords > 0 && recipients.length === 0)) {
      throw new KeywardError(
        "UNEXPECTED_DATA",
        "that is not a keyward backup, which is encrypted to a password alone",
        "see what it is with: keyward inspect",
      );
    }

    const report = await unpackHome(agent, Buffer.concat(pieces));
    await settleGnupg(cli, agent);

    cli.print(report, () => describeImport(report));
    if (report.skipped.length > 0) process.exitCode = 1;
  },
});
