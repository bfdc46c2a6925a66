import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  readlinkSync,
  realpathSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, resolve } from "node:path";
import { KeywardError } from "../../../proto/errors.js";
import { fileError, systemCode } from "../../../proto/node/file-errors.js";
import { printable } from "../../../proto/text.js";
import { PLAN_OPTIONS, type Step } from "../plan.js";
import { replaceFile } from "../replace-file.js";

export const SETUP_OPTIONS = { undo: { help: "take back what this command did" }, ...PLAN_OPTIONS } as const;

/** In every file that is written whole, so that it is never mistaken for one of the user's own. */
export const MARK = "Written by keyward";

/** Undefined if there is no such file. */
export function readIfThere(path: string): Buffer | undefined {
  try {
    return readFileSync(path);
  } catch (error) {
    if (systemCode(error) === "ENOENT") return undefined;
    throw fileError(error, "read", path);
  }
}

function step(path: string, says: string[], change: () => void): Step[] {
  const apply = (): void => {
    try {
      change();
    } catch (error) {
      throw fileError(error, "write", path);
    }
  };
  return [{ says: says.map(printable), apply }];
}

function indented(text: string): string[] {
  return text
    .trimEnd()
    .split("\n")
    .map((line) => `    ${line}`.trimEnd());
}

/** Where a file that is not there yet belongs: at its own path, or where a link at that path leads. */
function unborn(path: string): string {
  return isLink(path) ? resolve(realpathSync(dirname(path)), readlinkSync(path)) : path;
}

/** Whole or not at all. A link, as into a repository of dotfiles, stays one, and a file keeps its mode. */
export function replacing(path: string, content: Uint8Array, mode: number, says: string[]): Step[] {
  return step(path, says, () => {
    const isThere = existsSync(path);
    const target = isThere ? realpathSync(path) : unborn(path);

    mkdirSync(dirname(target), { recursive: true, mode: mode & 0o077 ? 0o755 : 0o700 });
    replaceFile(target, (partial) => {
      writeFileSync(partial, content, { mode, flush: true });
      if (isThere) chmodSync(partial, statSync(target).mode);
    });
  });
}

/** As Latin-1 every byte is kept, whatever the file's encoding. Empty if there is no such file. */
export function readSettingsFile(path: string): string {
  return readIfThere(path)?.toString("latin1") ?? "";
}

/** Puts `lines` in place of what `ours` matches in a file of the user's, or else at its end. They may be empty. */
export function splicing(path: string, ours: RegExp, lines: string): Step[] {
  const before = readSettingsFile(path);
  const bytes = Buffer.from(lines).toString("latin1");
  const separator = lines && before && !before.endsWith("\n") ? "\n" : "";

  const after = ours.test(before) ? before.replace(ours, () => bytes) : before + separator + bytes;
  if (after === before) return [];

  const says = lines ? [`Put into ${path}:`, ...indented(lines)] : [`Take keyward's lines out of ${path}`];
  return replacing(path, Buffer.from(after, "latin1"), 0o600, says);
}

/** Whether there is a file that keyward did not write. */
export function isUsersOwn(path: string): boolean {
  return readIfThere(path)?.includes(MARK) === false;
}

function inTheWay(path: string): KeywardError {
  return new KeywardError(
    "FILE_EXISTS",
    `${printable(path)} is there already, and keyward did not write it`,
    "move it away, and try again",
  );
}

/** `text` must hold `MARK`. It is shown in the plan, unless it is long. */
export function writing(path: string, text: string, { mode = 0o644, isShown = true } = {}): Step[] {
  const content = Buffer.from(text);
  if (readIfThere(path)?.equals(content)) return [];
  if (isUsersOwn(path)) throw inTheWay(path);

  return replacing(path, content, mode, isShown ? [`Write ${path}:`, ...indented(text)] : [`Write ${path}`]);
}

export function deleting(path: string, says = [`Remove ${path}`]): Step[] {
  return step(path, says, () => rmSync(path));
}

/** Leaves alone a file that keyward did not write. */
export function removing(path: string): Step[] {
  return readIfThere(path)?.includes(MARK) ? deleting(path) : [];
}

export function isLink(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() === true;
}

export function linking(path: string, target: string): Step[] {
  if (isLink(path) && readlinkSync(path) === target) return [];
  if (!isLink(path) && existsSync(path)) throw inTheWay(path);

  return step(path, [`Link ${path} to ${target}`], () => {
    mkdirSync(dirname(path), { recursive: true });
    rmSync(path, { force: true });
    symlinkSync(target, path);
  });
}

export function unlinking(path: string): Step[] {
  return isLink(path) ? deleting(path) : [];
}
