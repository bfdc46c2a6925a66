import { closeSync, fsyncSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";

/** Waits until a file's content, or the names in a folder, are on disk. */
export function syncPath(path: string): void {
  const file = openSync(path, "r");

  try {
    fsyncSync(file);
  } finally {
    closeSync(file);
  }
}

/** Makes a private folder if need be. What is synced inside it is safe only once its own name is. */
export function makeFolder(folder: string): void {
  const outermost = mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (!outermost) return;

  for (let made = folder; made.length >= outermost.length; made = dirname(made)) syncPath(dirname(made));
}
