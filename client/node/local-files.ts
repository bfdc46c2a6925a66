import type { FileHandle } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { invalid } from "../../proto/errors.js";
import type { Fields } from "../../proto/messages.js";
import { fileError } from "../../proto/node/file-errors.js";
import { printable } from "../../proto/text.js";
import { type CallOptions, piecesOf } from "../call.js";

// Only the owner may have the agent open files. For anyone else the library opens them, and streams.

type Send = (params: Fields, call: CallOptions) => Promise<unknown>;

export async function withLocalFiles(
  { inputFile, ...params }: Fields,
  call: CallOptions,
  send: Send,
): Promise<unknown> {
  const input = typeof inputFile === "string" ? await openFile(inputFile, "r") : undefined;

  try {
    const streamed = input ? { ...call, input: chunksOf(input, inputFile as string) } : call;
    return await (typeof params.outputFile === "string"
      ? intoFile(params, streamed, send)
      : send(params, streamed));
  } finally {
    await input?.close();
  }
}

async function openFile(path: string, flags: "r" | "wx+", named = path): Promise<FileHandle> {
  return process
    .getBuiltinModule("node:fs/promises")
    .open(path, flags, 0o600)
    .catch((error) => Promise.reject(fileError(error, flags === "r" ? "read" : "write", named)));
}

async function* chunksOf(file: FileHandle, path: string): AsyncGenerator<Uint8Array> {
  try {
    yield* file.createReadStream({ autoClose: false, highWaterMark: 1 << 19 });
  } catch (error) {
    throw fileError(error, "read", path);
  }
}

/** As the agent would: written beside its target, and put in its place only if the call succeeds. */
async function intoFile(
  { outputFile, overwrite, append, ...params }: Fields,
  call: CallOptions,
  send: Send,
): Promise<unknown> {
  const fs = process.getBuiltinModule("node:fs/promises");
  const path = await fs.realpath(outputFile as string).catch(() => outputFile as string);
  const failed = (error: unknown): Promise<never> => Promise.reject(fileError(error, "write", path));
  const isNew = overwrite === false && !append;
  const existing = await fs.lstat(path).catch(() => undefined);
  if (existing && !existing.isFile())
    throw invalid(`${printable(path)} is not a regular file`, "write to it as a stream");
  if (existing && isNew) await failed(Object.assign(new Error(), { code: "EEXIST", syscall: "open" }));

  const partial = join(dirname(path), `.${basename(path).slice(0, 50)}.${crypto.randomUUID()}`);
  const file = await openFile(partial, "wx+", path);
  const output = (chunk: Uint8Array | string): Promise<void> => file.appendFile(chunk).catch(failed);

  try {
    // Data under a detached signature is not sent back, so it is copied on its way out.
    if (params.signature && params.data) await output(params.data as Uint8Array);
    const input = params.signature && call.input ? copied(call.input, output) : call.input;
    const result = await send(params, { ...call, input, output });

    await file.sync().catch(failed);
    if (append)
      await fs
        .writeFile(path, file.createReadStream({ start: 0, autoClose: false }), { flag: "a", mode: 0o600 })
        .catch(failed);
    else await (isNew ? fs.link(partial, path) : fs.rename(partial, path)).catch(failed);
    return result;
  } finally {
    await file.close();
    await fs.rm(partial, { force: true });
  }
}

async function* copied(
  input: NonNullable<CallOptions["input"]>,
  copy: (chunk: Uint8Array | string) => Promise<void>,
): AsyncGenerator<Uint8Array | string> {
  for await (const chunk of piecesOf(input)) {
    await copy(chunk);
    yield chunk;
  }
}
