import type { Algorithm } from "../../../proto/methods/features.js";
import { command } from "../command.js";

function withStatus(algorithms: Algorithm[]): string[] {
  return algorithms.map(({ name, status }) => (status === "standard" ? name : `${name} (${status})`));
}

export const features = command({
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
