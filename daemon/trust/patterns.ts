import { createRequire } from "node:module";

const LONGEST_PATTERN = 1024;

/** The pattern that limits an introducer to a domain and those below it, exactly as GnuPG writes and expects it. */
export function domainPattern(domain: string): string {
  return `<[^>]+[@.]${domain.replaceAll(".", "\\.")}>$`;
}

/** In OpenPGP's syntax (RFC 9580 section 8) braces are plain, and so is whatever follows a backslash. */
function toRe2(pattern: string): string {
  return pattern.replace(/\[\^?\]?[^\]]*\]|\\(.)|[{}]|\(\?/gs, (token, escaped: string | undefined) => {
    if (token.startsWith("[")) return token.replace(/(?<!^)[\\[]/g, "\\$&");
    if (token === "(?") return "(\\?";

    return `\\x{${(escaped ?? token).codePointAt(0)?.toString(16)}}`;
  });
}

/** A pattern is a stranger's text, so it runs in RE2, in linear time. One that does not compile matches nothing. */
export function compilePattern(pattern: string): (userId: string) => boolean {
  const { RE2JS } = createRequire(import.meta.url)("re2js") as typeof import("re2js");
  if (pattern.length > LONGEST_PATTERN) return () => false;

  try {
    const compiled = RE2JS.compile(toRe2(pattern), RE2JS.CASE_INSENSITIVE | RE2JS.DOTALL);
    return (userId) => compiled.matcher(userId).find();
  } catch {
    return () => false;
  }
}
