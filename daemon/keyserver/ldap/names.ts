/** The pending area and the groups lie beside the key space, where GnuPG's searches do not reach. */
export function beside(base: string, unit: "PGP Pending" | "PGP Groups"): string {
  return `ou=${unit},${base.replace(/^(\\.|[^,\\])*,\s*/, "")}`;
}

/** A key space that is named too broadly has the pending area inside it. */
export function isPending(dn: string): boolean {
  return /(^|,)\s*ou=PGP Pending\s*(,|$)/i.test(dn);
}

/** Any text as a value in a distinguished name (RFC 4514 section 2.4). */
export function escapeValue(text: string): string {
  return text.replace(/[^A-Za-z0-9]+/g, (run) => Buffer.from(run).toString("hex").replace(/../g, "\\$&"));
}

/** The attribute, in lower case, and the value with which a distinguished name starts. */
export function firstPartOf(dn: string): [attribute: string, value: string] {
  const [, attribute = "", escaped = ""] = /^([\w.-]+)=((?:\\.|[^,+\\])*)/.exec(dn.slice(0, 4096)) ?? [];
  const raw = Buffer.from(escaped)
    .toString("latin1")
    .replace(/\\([0-9a-f]{2}|.)/gi, (_, code: string) =>
      code.length === 2 ? String.fromCharCode(Number.parseInt(code, 16)) : code,
    );
  return [attribute.toLowerCase(), Buffer.from(raw, "latin1").toString()];
}
