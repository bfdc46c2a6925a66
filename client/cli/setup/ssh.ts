import { printable } from "../../../proto/text.js";
import { command } from "../command.js";
import { listAll } from "../listing.js";
import { carryOut, type Step } from "../plan.js";
import { indented, readIfThere, replacing, SETUP_OPTIONS } from "./file-steps.js";
import { checkWritable, inUserHome, ownProgram, shellWord } from "./places.js";

const BEGIN = "# Begin keyward. Undo with: keyward setup ssh --undo";
const END = "# End keyward.";
const BLOCK = new RegExp(`^${BEGIN}\\r?\\n.*?^${END}\\r?(\\n|$)`, "ms");

/** ssh_config has no way to quote these. */
const UNQUOTABLE = /["\\\p{Cc}]|\$\{/u;

function quoted(text: string): string {
  return `"${checkWritable(text, UNQUOTABLE, "ssh").replaceAll("%", "%%")}"`;
}

/** ssh starts no agent, so the `Match` does. If that fails, ssh goes on with the agent that it had. */
function blockFor(home: string, socket: string): string {
  const start = ["env", `KEYWARD_HOME=${home}`, process.execPath, ownProgram("keyward"), "status"];
  const words = start.map((word) => shellWord(checkWritable(word, /'/, "ssh")));

  return [BEGIN, `Match exec ${quoted(words.join(" "))}`, `  IdentityAgent ${quoted(socket)}`, END, ""].join(
    "\n",
  );
}

/** The block comes last, since ssh takes the first value that it meets and the user's own should win. */
function editing(path: string, before: string, block: string): Step[] {
  const bytes = Buffer.from(block).toString("latin1");
  const separator = before === "" || before.endsWith("\n") ? "" : "\n";
  const after = BLOCK.test(before)
    ? before.replace(BLOCK, () => bytes)
    : before + (bytes && separator + bytes);
  if (after === before) return [];

  const says = block ? [`Put into ${path}:`, ...indented(block)] : [`Take keyward's lines out of ${path}`];
  return replacing(path, Buffer.from(after, "latin1"), 0o600, says);
}

export const ssh = command({
  name: "setup ssh",
  operands: "",
  summary: "Have ssh use keyward as its agent, and start it when it is needed.",
  options: SETUP_OPTIONS,
  examples: ["keyward setup ssh", "keyward setup ssh --undo"],
  async run(cli, _, flags) {
    const path = inUserHome(".ssh", "config");
    // As Latin-1 every byte is kept, whatever the file's encoding.
    const before = readIfThere(path)?.toString("latin1") ?? "";
    if (flags.undo) return carryOut(cli, editing(path, before, ""), flags);

    const agent = await cli.connect();
    const { home, sshSocket } = await agent.status();
    await carryOut(cli, editing(path, before, blockFor(home, sshSocket)), flags);

    if (/^\s*IdentityAgent\b/im.test(before.replace(BLOCK, "")))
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
