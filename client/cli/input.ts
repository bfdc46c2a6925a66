import { createReadStream, fstatSync, readFileSync, realpathSync, statSync } from "node:fs";
import { KiB } from "../../proto/limits.js";
import { fileError } from "../../proto/node/file-errors.js";
import { sweepAfter } from "../../proto/node/garbage.js";
import { firstLineOf } from "../../proto/node/secret-file.js";
import type { CallOptions } from "../call.js";
import type { Cli } from "./cli.js";
import { isPipe, readPipe } from "./pipe.js";

export interface Input {
  params: { data?: Uint8Array; inputFile?: string };
  call: Pick<CallOptions, "input">;
}

/** Input up to this size goes in the request itself, which spares the agent a thread. */
const SMALL = 64 * KiB;

/**
 * The path by which another process can open a regular file. `/dev/stdin` and `/dev/fd/63` mean something
 * else to the agent, and a pipe or a deleted file has no such path at all.
 */
function sharedPath(file: string): string | undefined {
  try {
    const path = realpathSync.native(file);
    return statSync(path).isFile() && !/^\/(dev\/fd|proc)\//.test(path) ? path : undefined;
  } catch {
    return undefined;
  }
}

/** The file in `keyward ... < FILE`, as long as nothing has read from it yet. Only Linux can tell. */
function redirectedFile(): string | undefined {
  const path = process.platform === "linux" ? sharedPath("/proc/self/fd/0") : undefined;
  if (!path || statSync(path).ino !== fstatSync(0).ino) return undefined;

  return readFileSync("/proc/self/fdinfo/0", "latin1").startsWith("pos:\t0\n") ? path : undefined;
}

/** A regular file is read by the agent itself. Anything else is streamed to it. */
export async function openInput(cli: Cli, file = "-"): Promise<Input> {
  const inputFile = file === "-" ? redirectedFile() : sharedPath(file);
  if (inputFile) return { params: { inputFile }, call: {} };
  if (file === "-" && !isPipe(0) && process.stdin.isTTY)
    cli.note("Reading from the terminal. End the input with Ctrl-D.");

  const chunks = chunksOf(file);
  const start: Uint8Array[] = [];

  for (let size = 0; size <= SMALL; ) {
    const { done, value } = await chunks.next();
    if (done) return { params: { data: Buffer.concat(start) }, call: {} };

    start.push(value);
    size += value.length;
  }
  return { params: {}, call: { input: resumed(start, chunks) } };
}

async function* chunksOf(file: string): AsyncGenerator<Uint8Array, void> {
  try {
    if (file !== "-") yield* createReadStream(file, { highWaterMark: 8 * SMALL });
    else yield* isPipe(0) ? readPipe(0) : process.stdin;
  } catch (error) {
    throw fileError(error, "read", file === "-" ? "standard input" : file);
  }
}

async function* resumed(start: Uint8Array[], rest: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  // The command only passes data on, and optimizing the code for that takes more time than it ever saves.
  process.getBuiltinModule("node:v8").setFlagsFromString("--no-opt");
  yield* start;

  for await (const chunk of rest) {
    sweepAfter(chunk.length);
    yield chunk;
  }
}

export function readSmallFile(file: string): Buffer {
  try {
    return readFileSync(file === "-" ? 0 : file);
  } catch (error) {
    throw fileError(error, "read", file);
  }
}

export function readSecretFile(cli: Cli, file: string | undefined): Uint8Array | undefined {
  if (file === undefined) return undefined;

  const { line, hasMore } = firstLineOf(readSmallFile(file));
  if (hasMore) cli.warn("only the first line of the passphrase or password file is used");
  return line;
}
