import { KeywardError } from "../errors.js";
import { printable } from "../text.js";

export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && "syscall" in error && "code" in error ? String(error.code) : undefined;
}

/** Words a failed system call for a person. Any other error comes back as it is. */
export function fileError(
  error: unknown,
  action: "read" | "write",
  path: string,
  ifExists = "choose another name, or replace it with --force (the `overwrite` option)",
): unknown {
  const code = systemCode(error);
  const cannot = `cannot ${action} ${printable(path)}`;

  switch (code) {
    case undefined:
      return error;
    case "ENOENT":
    case "ENOTDIR": {
      const missing = action === "read" ? "there is no such file" : "its folder does not exist";
      return new KeywardError("FILE_NOT_FOUND", `${cannot}: ${missing}`, "check the path");
    }
    case "EEXIST":
      return new KeywardError("FILE_EXISTS", `${printable(path)} already exists`, ifExists);
    case "ENOSPC":
    case "EDQUOT":
    case "EFBIG":
      return new KeywardError("DISK_FULL", `${cannot}: there is no room`, "free some space and try again");
    case "EACCES":
    case "EPERM":
      return new KeywardError("IO_ERROR", `${cannot}: permission denied`, "check its owner and mode");
    case "EROFS":
      return new KeywardError("IO_ERROR", `${cannot}: the file system is read-only`, "use another place");
    case "EISDIR":
      return new KeywardError("IO_ERROR", `${cannot}: it is a folder`, "name a file");
    default:
      return new KeywardError("IO_ERROR", `${cannot}: the system reports ${code}`, "check the disk and path");
  }
}
