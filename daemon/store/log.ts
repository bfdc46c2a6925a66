import { appendFileSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { MiB } from "../../proto/limits.js";
import { LOG_FILE } from "../../proto/node/home.js";
import { printable } from "../../proto/text.js";

export type Log = (line: string) => void;

/** Writes to the home's log, keeping one older file. A log that cannot be written never fails a call. */
export function openLog(home: string, echo: boolean): Log {
  const path = join(home, LOG_FILE);

  return (line) => {
    const entry = `${new Date().toISOString()} ${printable(line)}\n`;
    try {
      if (echo) process.stderr.write(entry);
      if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) > MiB) renameSync(path, `${path}.1`);
      appendFileSync(path, entry, { mode: 0o600 });
    } catch {
      // There is nowhere left to say so.
    }
  };
}

/** Where an unexpected error came from. Its message is left out, since it may quote a secret. */
export function describeFault(error: unknown): string {
  if (!(error instanceof Error)) return "a value that is not an error";

  const afterMessage = error.stack?.split(error.message).at(-1) ?? "";
  const frames = (error.message ? afterMessage : (error.stack ?? "")).match(/^ +at .*$/gm) ?? [];
  return [error.name, "code" in error ? String(error.code) : "", ...frames.slice(0, 6)]
    .join(" ")
    .replace(/ +/g, " ");
}
