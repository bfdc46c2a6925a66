/** True for a name or address that can only mean this machine. An IPv6 address may be in brackets. */
export function isLoopback(host: string): boolean {
  return /^(localhost|(::ffff:)?127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

/** A host as a socket takes it, and not as a URL has it. */
export function withoutBrackets(host: string): string {
  return host.replace(/^\[|\]$/g, "");
}
