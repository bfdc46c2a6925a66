// The other programs that the tests run, each with a command that succeeds only if it is installed.

import { spawnSync } from "node:child_process";

export const PEERS = {
  gpg: { debian: "gnupg", probe: ["gpg", "--version"] },
  gpg1: { debian: "gnupg1", probe: ["gpg1", "--version"] },
  sqop: { debian: "sqop", probe: ["sqop", "version"] },
  rnp: { debian: "rnp", probe: ["rnp", "--version"] },
  "pinentry-tty": { debian: "pinentry-tty", probe: ["pinentry-tty", "--version"] },
  "python-msgpack": { debian: "python3-msgpack", probe: ["/usr/bin/python3", "-c", "import msgpack"] },
  script: { debian: "bsdutils", probe: ["script", "--version"] },
  git: { debian: "git", probe: ["git", "--version"] },
};

export function isInstalled(name) {
  const [command, ...args] = PEERS[name].probe;
  return spawnSync(command, args, { stdio: "ignore" }).status === 0;
}
