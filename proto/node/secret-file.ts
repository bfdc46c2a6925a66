/** The first line of a file, without its line end, however an editor or PowerShell saved it. */
export function firstLineOf(content: Buffer): { line: Buffer; hasMore: boolean } {
  const [line = "", ...rest] = withoutByteOrderMark(content)
    .toString("latin1")
    .split(/\r\n|\n|\r(?!.)/s);

  return { line: Buffer.from(line, "latin1"), hasMore: rest.some((other) => other.trim() !== "") };
}

export function withoutByteOrderMark(bytes: Buffer): Buffer {
  const start = bytes.toString("hex", 0, 3);

  if (start.startsWith("fffe")) return Buffer.from(new TextDecoder("utf-16le").decode(bytes));
  if (start.startsWith("feff")) return Buffer.from(new TextDecoder("utf-16be").decode(bytes));
  return start === "efbbbf" ? bytes.subarray(3) : bytes;
}
