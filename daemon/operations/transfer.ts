import { constants } from "node:fs";
import { open } from "node:fs/promises";
import { invalid, KeywardError } from "../../proto/errors.js";
import { checkLimit, KiB } from "../../proto/limits.js";
import type { InputParams, OutputParams } from "../../proto/methods/method.js";
import { fileError } from "../../proto/node/file-errors.js";
import { sweepAfter } from "../../proto/node/garbage.js";
import type { Chunks } from "../pgp/bytes/reader.js";
import { mayUseFiles } from "../session/principal.js";
import { isLockedFile } from "../store/database.js";
import { type InputHost, type Source, sizeOf } from "../threads/input.js";
import { Output, type OutputHost, type Sink } from "../threads/output.js";
import type { Context } from "./context.js";
import { notRegular, openOutputFile, type WriteMode } from "./output-file.js";

/** Up to this size, doing the work takes less time than handing it to another thread. */
const SMALL = 64 * KiB;

export interface Destination {
  sink: Sink;
  /** Call once the work has succeeded. Without it, no file appears. */
  commit(): Promise<void>;
}

export function isSmall(source: Source): boolean {
  return (sizeOf(source) ?? Number.POSITIVE_INFINITY) <= SMALL;
}

export function checkFileAccess({ principal }: Context): void {
  if (!mayUseFiles(principal)) {
    throw new KeywardError(
      "DENIED",
      "only the owner may name files",
      "send the data as bytes or as a stream",
    );
  }
}

async function checkFile(context: Context, path: string): Promise<void> {
  checkFileAccess(context);
  if (await isLockedFile(context.agent.store.home, path))
    throw invalid("that file is the agent's own, and in use", "to copy the home, use: keyward backup FILE");
}

export async function openSource(
  context: Context,
  { data, inputFile, inputStream }: InputParams,
): Promise<Source> {
  if ([data, inputFile, inputStream].filter(Boolean).length !== 1) {
    throw invalid("the call needs exactly one input", "give `data`, `inputFile` or `inputStream`");
  }
  if (data) {
    checkLimit("data", data.length, "send it as a file or a stream");
    return { kind: "bytes", data };
  }
  if (!inputFile) return { kind: "stream" };

  await checkFile(context, inputFile);
  try {
    // Opening a FIFO would otherwise block until somebody writes to it.
    const file = await open(inputFile, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
    context.defer(() => file.close());

    const stats = await file.stat();
    if (!stats.isFile()) throw notRegular(inputFile);
    return { kind: "file", fd: file.fd, path: inputFile, size: stats.size };
  } catch (error) {
    throw fileError(error, "read", inputFile);
  }
}

function writeMode({ append, overwrite }: OutputParams): WriteMode {
  if (append) return "append";
  return overwrite === false ? "create" : "replace";
}

export async function openDestination(context: Context, params: OutputParams): Promise<Destination> {
  const { outputFile, outputStream, discard, append } = params;

  if ([outputFile, outputStream, discard].filter(Boolean).length > 1) {
    throw invalid(
      "the call has more than one output",
      "give one of `outputFile`, `outputStream` and `discard`",
    );
  }
  if (append && !outputFile) throw invalid("there is nothing to append to", "name an output file");

  if (outputFile) {
    await checkFile(context, outputFile);
    const { fd, commit } = await openOutputFile(context, outputFile, writeMode(params));
    return { sink: { kind: "file", fd, path: outputFile }, commit };
  }

  const unlessStreamed = discard ? "discard" : "memory";
  return { sink: { kind: outputStream ? "stream" : unlessStreamed }, commit: async () => {} };
}

/** Connects a task to the call's streams and events. */
export function transferHost({ call }: Context): InputHost & OutputHost {
  return {
    async read() {
      const chunks = await call.input.read();
      const data = chunks && Buffer.concat(chunks);

      sweepAfter(data?.length ?? 0);
      return data;
    },
    write(data) {
      sweepAfter(data.length);
      return call.output.write(data);
    },
    progress: async (done, total) => call.emit({ type: "progress", done, total }),
  };
}

/** Sends what the main thread itself produces to a destination, and gives the call's `data`. */
export async function deliver(
  context: Context,
  { sink, commit }: Destination,
  chunks: Chunks,
): Promise<Uint8Array> {
  const output = new Output(sink, transferHost(context), context.call.signal);

  try {
    for await (const chunk of chunks) await output.write(chunk);

    const data = await output.finish();
    await commit();
    return data;
  } finally {
    await output.close();
  }
}
