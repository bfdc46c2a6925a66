import { resolve } from "node:path";
import { command, PASSPHRASE_OPTION, wholeNumber } from "../command.js";
import { readSecretFile } from "../input.js";

export const listen = command({
  name: "listen",
  operands: "",
  summary: "Take WebSocket connections from apps that have a grant, from now on and after a restart.",
  options: {
    port: { value: "N", help: "by default 11372, or a free one if that is taken" },
    host: { value: "ADDRESS", help: "by default 127.0.0.1; any but loopback needs TLS" },
    identity: { value: "SPEC", help: "use TLS, and prove this OpenPGP key to clients" },
    "certificate-file": { value: "FILE", help: "use TLS, with this X.509 certificate" },
    "key-file": { value: "FILE", help: "its key, if that is in another file" },
    off: { help: "stop listening, and end the connections" },
    ...PASSPHRASE_OPTION,
  },
  examples: [
    "keyward listen",
    "keyward listen --host 0.0.0.0 --identity agent@example.org",
    "keyward listen --off",
  ],
  async run(cli, _, { host, identity, off, ...flags }) {
    const params = {
      port: wholeNumber(flags.port, "--port"),
      certificateFile: flags["certificate-file"] && resolve(flags["certificate-file"]),
      keyFile: flags["key-file"] && resolve(flags["key-file"]),
      passphrase: readSecretFile(cli, flags["passphrase-file"]),
    };
    const result = await (await cli.connect()).apps.listen(
      { host, identity, off, ...params },
      cli.cancellable(),
    );

    cli.print(result, () => (result.url ? [result.url] : []));
  },
});
