import { KeywardError } from "../../../proto/errors.js";
import { printable, shellWord } from "../../../proto/text.js";
import { command } from "../command.js";
import { listAll } from "../listing.js";
import { carryOut, type Step } from "../plan.js";
import { readSettingsFile, SETUP_OPTIONS, splicing } from "./file-steps.js";
import { inUserHome, ownProgram, quotable } from "./places.js";

const BEGIN = "# Begin keyward. Undo with: keyward setup ssh --undo";
const END = "# End keyward.";

/** Only the lines that keyward writes, so that none of the user's is ever taken for a part of it. */
const BLOCK = new RegExp(
  `^${[BEGIN, "Match exec .*", "  IdentityAgent .*", END].join("\\r?\\n")}\\r?(\\n|$)`,
  "m",
);

/** ssh_config has no way to quote these. */
const UNQUOTABLE = /["\\\p{Cc}]|\$\{/u;

function quoted(text: string): string {
  return `"${quotable(text, UNQUOTABLE, "ssh").replaceAll("%", "%%")}"`;
}

/** ssh starts no agent, so the `Match` does. If that fails, ssh goes on with the agent that it had. */
function blockFor(home: string, socket: string): string {
  const start = ["env", `KEYWARD_HOME=${home}`, process.execPath, ownProgram("keyward"), "status"];
  const words = start.map((word) => shellWord(quotable(word, /'/, "ssh")));

  return [BEGIN, `Match exec ${quoted(words.join(" "))}`, `  IdentityAgent ${quoted(socket)}`, END, ""].join(
    "\n",
  );
}

/** The block comes last, since ssh takes the first value that it meets and the user's own should win. */
function editing(path: string, block: string): Step[] {
  if (!withoutBlock(path).includes(BEGIN)) return splicing(path, BLOCK, block);

  throw new KeywardError(
    "IO_ERROR",
    `keyward's lines in ${printable(path)} have been edited`,
    'take them out by hand, from "# Begin keyward" on',
  );
}

function withoutBlock(path: string): string {
  return readSettingsFile(path).replace(BLOCK, "");
}

export const ssh = command({
  name: "setup ssh",
  operands: "",
  summary: "Have ssh use keyward as its agent, and start it when it is needed.",
  options: SETUP_OPTIONS,
  examples: ["keyward setup ssh", "keyward setup ssh --undo"],
  async run(cli, _, flags) {
    const path = inUserHome(".ssh", "config");
    if (flags.undo) return carryOut(cli, editing(path, ""), flags);

    const agent = await cli.connect();
    const { home, sshSocket } = await agent.status();
    await carryOut(cli, editing(path, blockFor(home, sshSocket)), flags);

    if (/^\s*IdentityAgent\b/im.test(withoutBlock(path)))
      cli.warn("the file has an IdentityAgent of its own, which wins for the hosts that it covers");

    const parts = (await listAll(agent, { secret: true })).flatMap((key) => [key, ...key.subkeys]);
    if (!parts.some(({ usage, expired, revoked }) => usage.includes("authenticate") && !expired && !revoked))
      cli.note("No key can authenticate yet. Add one with: keyward subkey add SPEC --usage authenticate");

    cli.note(
      "ssh now asks keyward, and not ssh-agent. Key files in ~/.ssh still work.",
      printable(`For ssh-add and ssh-keygen: export SSH_AUTH_SOCK=${shellWord(sshSocket)}`),
    );
  },
});
