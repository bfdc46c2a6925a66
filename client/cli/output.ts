import { createWriteStream, existsSync, realpathSync, statSync, writeFileSync } from "node:fs";
import type { Writable } from "node:stream";
import { KeywardError } from "../../proto/errors.js";
import { fileError } from "../../proto/node/file-errors.js";
import { sweepAfter } from "../../proto/node/garbage.js";
import { printable } from "../../proto/text.js";
import type { CallOptions } from "../call.js";
import type { Cli } from "./cli.js";
import { replaceFile } from "./replace-file.js";

export interface Output {
  params: { outputFile?: string; overwrite?: boolean };
  call: Pick<CallOptions, "output">;
  /** What is written goes on a screen, so OpenPGP data should be armored. */
  isTerminal: boolean;
}

/** A regular file is written by the agent, whole or not at all. Anything else is streamed from it. */
export function openOutput(
  cli: Cli,
  { output = "-", force = false }: { output?: string; force?: boolean },
): Output {
  if (output === "-" && cli.json) return { params: {}, call: {}, isTerminal: false };
  if (output === "-" || isStandardOutput(output))
    return streamTo(cli, process.stdout, "standard output", process.stdout.isTTY === true);
  if (!isDeviceOrPipe(output))
    return { params: { outputFile: output, overwrite: force }, call: {}, isTerminal: false };

  return streamTo(cli, createWriteStream(output, { flags: "a" }), output, /^\/dev\/(tty|pts)/.test(output));
}

/** For a small result, which the agent returns and does not write. */
export async function saveOrPrint(
  cli: Cli,
  result: { data: Uint8Array },
  flags: { output?: string; force?: boolean },
): Promise<void> {
  const { params, call } = openOutput(cli, flags);

  if (params.outputFile) saveFile(params.outputFile, result.data, params.overwrite ?? false);
  else if (typeof call.output === "function") await call.output(result.data);
  cli.print(result);
}

/** A file that is there already is replaced whole, by one that only this user can read. Gives the path back. */
export function saveFile(path: string, data: Uint8Array, overwrite: boolean): string {
  const write = (name: string): void => writeFileSync(name, data, { mode: 0o600, flag: "wx", flush: true });

  try {
    if (overwrite) replaceFile(existsSync(path) ? realpathSync(path) : path, write);
    else write(path);
    return path;
  } catch (error) {
    throw fileError(error, "write", path);
  }
}

function isStandardOutput(path: string): boolean {
  return /^\/(dev\/(stdout|fd\/1)|proc\/self\/fd\/1)$/.test(path);
}

function isDeviceOrPipe(path: string): boolean {
  if (/^\/(dev\/(stderr|fd\/)|proc\/self\/fd\/)/.test(path)) return true;

  try {
    const stats = statSync(path);
    return !stats.isFile() && !stats.isDirectory();
  } catch {
    return false;
  }
}

function streamTo(cli: Cli, stream: Writable, name: string, isTerminal: boolean): Output {
  const shown = isTerminal ? forTerminal() : undefined;
  let failure: unknown;
  stream.on("error", (error) => (failure ??= error));

  const output = (chunk: Uint8Array): Promise<void> =>
    new Promise((resolve, reject) => {
      sweepAfter(chunk.length);
      if (isTerminal) cli.progress.clear();
      stream.write(shown?.(chunk) ?? chunk, (error) =>
        error ? reject(fileError(failure ?? error, "write", name)) : resolve(),
      );
    });
  return { params: {}, call: { output }, isTerminal };
}

/** Somebody else's plaintext could otherwise redraw the screen, and forge the verdict on its own signature. */
function forTerminal(): (chunk: Uint8Array) => string {
  const decoder = new TextDecoder();

  return (chunk) => {
    if (chunk.includes(0)) {
      throw new KeywardError(
        "IO_ERROR",
        "the output is binary, and is not shown on a terminal",
        "save it with -o FILE, or pipe it to a program",
      );
    }
    return decoder
      .decode(chunk, { stream: true })
      .replace(/\r(\n|$)/g, "$1")
      .replace(/[^\n\t]+/g, printable);
  };
}
