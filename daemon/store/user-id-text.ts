const ADDRESS = /^[^\s<>@]+@[^\s<>@]+$/;

/** The form in which text is searched: case, and the two ways to write an accent, make no difference. */
export function fold(text: string): string {
  return text.normalize("NFC").toLowerCase().replaceAll("ς", "σ").replaceAll("\0", " ");
}

/** The address, if the text is nothing else, with or without its angle brackets. */
export function asAddress(text: string): string | undefined {
  const bare = text.startsWith("<") && text.endsWith(">") ? text.slice(1, -1) : text;
  return ADDRESS.test(bare) ? bare : undefined;
}

/** Reads `Name (comment) <address>`, where any part may be missing. */
export function splitUserId(userId: string): { name: string; email: string } {
  const text = userId.trim();
  const open = Math.max(0, text.lastIndexOf("<"));
  const close = text.indexOf(">", open);
  const email = asAddress(text.slice(open, close < 0 ? undefined : close + 1));

  const named = email ? text.slice(0, open).trim() : text;
  const comment = named.endsWith(")") ? named.indexOf("(") : -1;
  return { name: comment < 0 ? named : named.slice(0, comment).trim(), email: email ?? "" };
}
