/** The key ID within a v4, v5 or v6 fingerprint (RFC 9580 section 5.5.4). A key ID comes back as it is. */
export function keyIdOf(fingerprint: string): string {
  return fingerprint.length === 40 ? fingerprint.slice(-16) : fingerprint.slice(0, 16);
}

/** An X.509 key, by its hash. */
export const PIN: RegExp = /^sha256\/\/[A-Za-z0-9+/]{43}=$/;
