import { KeywardError } from "../../proto/errors.js";
import { LAUNCHER } from "../../proto/node/gnupg.js";
import { printable } from "../../proto/text.js";
import type { Step } from "./plan.js";
import { deleting, isLink, readIfThere, replacing } from "./setup/file-steps.js";

// keyward's lines in GnuPG's configuration. Files are held a character a byte, so that all else stays as it is.

const BEGIN = "# Added by keyward, down to the next comment. Undo it with: keyward gpg-agent disable";
const END = "# End of keyward's lines.";

/**
 * gpg-connect-agent and gpgconf read no gpg.conf, and start gpg-agent if keyward is not running. That would then
 * answer gpg in keyward's place. No option turns it off, but it does exit over a socket that cannot be made.
 */
export const KEEP_GPG_AGENT_OUT = "extra-socket /dev/null/keyward-is-the-agent";

/** GnuPG 1 reads the same file, and knows no agent-program. */
const FOR_GNUPG_1 = "ignore-invalid-option agent-program";

/** Each is known by itself, since the user may have written between the comments, or removed them. */
const OWN_LINES = new RegExp(
  `^(${BEGIN}|${END}|${KEEP_GPG_AGENT_OUT}|(${FOR_GNUPG_1}\\r?\\n)?agent-program .*/${LAUNCHER})\\r?$\\n?`,
  "gm",
);

export function launcherLines(launcher: string): string[] {
  return [FOR_GNUPG_1, `agent-program ${launcher}`];
}

export function asBytes(lines: string[]): string {
  return Buffer.from(`${lines.join("\n")}\n`).toString("latin1");
}

function read(path: string): string | undefined {
  return readIfThere(path)?.toString("latin1");
}

/** Undefined removes the file. But a link, as into the user's dotfiles, stays, and what it leads to is emptied. */
export function fileStep(path: string, content: string | undefined, says: string[], mode = 0o600): Step[] {
  const present = read(path);
  if (content === present) return [];

  if (content === undefined && !isLink(path)) return deleting(path, says);

  if (isLink(path) && present === undefined)
    throw new KeywardError("FILE_NOT_FOUND", `${printable(path)} is a link to nothing`, "mend or remove it");
  return replacing(path, Buffer.from(content ?? "", "latin1"), mode, says);
}

/** Undefined if keyward made the file, and nothing else is in it. A newline precedes `BEGIN` only if it did not. */
function withoutOwnLines(content: string | undefined): string | undefined {
  const start = content?.indexOf(BEGIN) ?? -1;
  if (content === undefined || start < 0) return content?.replace(OWN_LINES, "");

  const before = content.slice(0, start).replace(OWN_LINES, "").replace(/\n$/, "");
  const after = content.slice(start).replace(OWN_LINES, "");
  if (start === 0 && after === "") return undefined;
  return after && /[^\n]$/.test(before) ? `${before}\n${after}` : before + after;
}

/** The lines go last, since an option's last value is the one that counts. */
export function addLines(path: string, lines: string[]): Step[] {
  const theirs = withoutOwnLines(read(path));
  const content = (theirs === undefined ? "" : `${theirs}\n`) + asBytes([BEGIN, ...lines, END]);

  return fileStep(path, content, [`Put into ${path}:`, ...lines.map((line) => `    ${line}`)]);
}

export function removeLines(path: string): Step[] {
  return fileStep(path, withoutOwnLines(read(path)), [`Take keyward's lines out of ${path}`]);
}
