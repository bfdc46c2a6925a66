import { randomBytes } from "node:crypto";
import { type FileHandle, link, lstat, open, realpath, rename, rm, symlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import { invalid, type KeywardError } from "../../proto/errors.js";
import { fileError, systemCode } from "../../proto/node/file-errors.js";
import { printable } from "../../proto/text.js";
import { PARTIAL_PREFIX } from "../store/scratch.js";
import type { Context } from "./context.js";
import { Turns } from "./turns.js";

export type WriteMode = "create" | "replace" | "append";

/** Output that is written beside its target, and takes the target's name only when it is committed. */
export interface OutputFile {
  fd: number;
  commit(): Promise<void>;
}

const appends = new Turns();

export function notRegular(path: string): KeywardError {
  return invalid(`${printable(path)} is not a regular file`, "name a file, or use a stream");
}

export async function openOutputFile(context: Context, path: string, mode: WriteMode): Promise<OutputFile> {
  const explained = (error: unknown): never => {
    throw fileError(error, "write", path);
  };

  const target = await realpath(path).catch(() => path);
  const existing = await lstat(target).catch(() => undefined);
  if (existing && !existing.isFile()) throw notRegular(path);
  if (existing && mode === "create") explained(alreadyExists());

  const name = PARTIAL_PREFIX + randomBytes(8).toString("hex");
  const partial = join(dirname(target), name);
  const reminder = join(context.agent.store.scratch, name);

  // If the agent is killed, the next one finds the partial file through this link. A full home is no reason to fail.
  await symlink(partial, reminder).catch(() => {});
  context.defer(() => rm(partial, { force: true }).finally(() => rm(reminder, { force: true })));

  const file = await open(partial, "wx+", 0o600).catch(explained);
  context.defer(() => file.close());

  async function commit(): Promise<void> {
    if (mode === "create") return linkWithoutReplacing(partial, target);
    if (mode === "append") return appends.take(target, () => appendTo(target, file));

    // What is being replaced must not go before its replacement is on disk.
    if (existing) await file.datasync();
    await rename(partial, target);
  }
  return { fd: file.fd, commit: () => commit().catch(explained) };
}

function alreadyExists(): Error {
  return Object.assign(new Error(), { code: "EEXIST", syscall: "link" });
}

async function linkWithoutReplacing(partial: string, target: string): Promise<void> {
  try {
    await link(partial, target);
  } catch (error) {
    // FAT and some network file systems have no hard links.
    if (systemCode(error) === "EEXIST" || (await lstat(target).catch(() => undefined))) throw alreadyExists();
    await rename(partial, target);
  }
}

async function appendTo(target: string, partial: FileHandle): Promise<void> {
  const file = await open(target, "a", 0o600);
  const { size } = await file.stat();

  try {
    for await (const chunk of partial.createReadStream({ start: 0, autoClose: false }))
      await file.appendFile(chunk);
  } catch (error) {
    await file.truncate(size);
    throw error;
  } finally {
    await file.close();
  }
}
