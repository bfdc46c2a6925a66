import {
  closeSync,
  existsSync,
  fchmodSync,
  fdatasyncSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { KeywardError } from "../../proto/errors.js";
import { fileError } from "../../proto/node/file-errors.js";
import { sweepAfter } from "../../proto/node/garbage.js";
import { printable } from "../../proto/text.js";
import type { CallOptions } from "../call.js";
import { atExit } from "../cli/at-exit.js";
import { Cli } from "../cli/cli.js";
import { type Input, openInput } from "../cli/input.js";
import { openOutput } from "../cli/output.js";
import type { Gpg } from "./gpg.js";

export interface Destination {
  params: { discard?: boolean };
  call: Pick<CallOptions, "output">;
  isTerminal: boolean;
  /** Call once the work has succeeded. Until then a file is not touched. */
  commit(): void;
}

/** Before the umask. Plaintext and secret keys are for their owner alone. */
export const MODE = { secret: 0o600, public: 0o666 };

export const NOWHERE: Destination = { params: { discard: true }, call: {}, isTerminal: false, commit() {} };

export function openSource(file: string | undefined): Promise<Input> {
  return openInput(new Cli({}), file);
}

/** Where `--output` says, or else `otherwise`. */
export async function openDestination(gpg: Gpg, mode: number, otherwise = "-"): Promise<Destination> {
  if (gpg.args.has("dry-run")) return NOWHERE;

  const { params, call, isTerminal } = openOutput(new Cli({}), {
    output: gpg.args.last("output") ?? otherwise,
  });
  const path = params.outputFile;
  if (path === undefined) return { params: {}, call, isTerminal, commit() {} };

  const mayWrite =
    !existsSync(path) ||
    gpg.args.has("yes") ||
    (await gpg.confirm(`File '${printable(path)}' exists. Overwrite?`));
  if (mayWrite) return writing(path, () => fileBeside(path, mode));

  throw new KeywardError("FILE_EXISTS", `${printable(path)} already exists`, "replace it with --yes");
}

/** The output is written beside its target, and takes its name, and the mode of any file there, at the end. */
function fileBeside(path: string, mode: number): Destination {
  const existing = statSync(path, { throwIfNoEntry: false });
  const target = existing ? realpathSync(path) : path;
  const partial = join(dirname(target), `.keyward-gpg-${process.pid}-${Date.now()}`);
  const fd = openSync(partial, "wx", mode);

  atExit(() => rmSync(partial, { force: true }));
  if (existing) fchmodSync(fd, existing.mode & mode);

  function output(chunk: Uint8Array): void {
    sweepAfter(chunk.length);
    writing(path, () => writeFileSync(fd, chunk));
  }

  function commit(): void {
    // Even a new file may be about to replace the only copy: pass renames one over the entry that it re-encrypts.
    fdatasyncSync(fd);
    closeSync(fd);
    renameSync(partial, target);
  }
  return { params: {}, call: { output }, isTerminal: false, commit: () => writing(path, commit) };
}

function writing<Value>(path: string, work: () => Value): Value {
  try {
    return work();
  } catch (error) {
    throw fileError(error, "write", path);
  }
}
