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
  slapd: { debian: "slapd", probe: ["/usr/sbin/slapd", "-VV"] },
  ldapadd: { debian: "ldap-utils", probe: ["ldapadd", "-VV"] },
  sks: { debian: "sks", probe: ["unshare", "--map-root-user", "--mount", "test", "-x", "/usr/sbin/sks"] },
  unshare: { debian: "util-linux", probe: ["unshare", "--map-root-user", "--mount", "true"] },
  dirmngr: { debian: "dirmngr", probe: ["dirmngr", "--version"] },
  openssl: { debian: "openssl", probe: ["openssl", "version"] },
  curl: { debian: "curl", probe: ["curl", "--version"] },
  chromium: { debian: "chromium", probe: ["chromium", "--version"] },
  nvim: { debian: "neovim", probe: ["nvim", "--version"] },
  neomutt: { debian: "neomutt", probe: ["neomutt", "-v"] },
  pass: { debian: "pass", probe: ["pass", "version"] },
  "git-crypt": { debian: "git-crypt", probe: ["git-crypt", "--version"] },
  emacs: { debian: "emacs-nox", probe: ["emacs", "--version"] },
  "python-gpg": { debian: "python3-gpg", probe: ["/usr/bin/python3", "-c", "import gpg"] },
  ssh: { debian: "openssh-client", probe: ["ssh", "-V"] },
  ss: { debian: "iproute2", probe: ["ss", "-V"] },
  sshd: { debian: "openssh-server", probe: ["test", "-x", "/usr/sbin/sshd"] },
  zsh: { debian: "zsh", probe: ["zsh", "--version"] },
  fish: { debian: "fish", probe: ["fish", "--version"] },
  man: { debian: "man-db", probe: ["man", "--version"] },
  git: { debian: "git", probe: ["git", "--version"] },
};

export function isInstalled(name) {
  const [command, ...args] = PEERS[name].probe;
  return spawnSync(command, args, { stdio: "ignore" }).status === 0;
}
