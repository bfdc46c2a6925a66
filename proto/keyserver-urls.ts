import { invalid } from "./errors.js";
import { printable } from "./text.js";

export interface ServerAddress {
  /** The one spelling by which the server is known. */
  url: string;
  protocol: "hkp" | "vks" | "wkd" | "ldap";
  tls: "none" | "direct" | "starttls";
  /** An IPv6 address is in brackets. */
  host: string;
  port: number;
  /** With no final slash. For LDAP it is the key space, if the URL names one. */
  path: string;
}

const SCHEMES: Record<string, Pick<ServerAddress, "protocol" | "tls" | "port">> = {
  hkps: { protocol: "hkp", tls: "direct", port: 443 },
  https: { protocol: "hkp", tls: "direct", port: 443 },
  hkp: { protocol: "hkp", tls: "none", port: 11371 },
  http: { protocol: "hkp", tls: "none", port: 80 },
  vks: { protocol: "vks", tls: "direct", port: 443 },
  "vks+http": { protocol: "vks", tls: "none", port: 80 },
  wkd: { protocol: "wkd", tls: "direct", port: 443 },
  ldaps: { protocol: "ldap", tls: "direct", port: 636 },
  "ldap+starttls": { protocol: "ldap", tls: "starttls", port: 389 },
  ldap: { protocol: "ldap", tls: "none", port: 389 },
};

export const SCHEME_NAMES: string[] = Object.keys(SCHEMES);

/** A bare host name means HKPS. */
export function parseServerUrl(text: string): ServerAddress {
  const [, given = "hkps", rest = ""] = /^(?:([\w+.-]+):\/\/)?(.*)$/s.exec(text.trim()) ?? [];
  const scheme = given.toLowerCase();
  const usual = Object.hasOwn(SCHEMES, scheme) ? SCHEMES[scheme] : undefined;

  // The URL is not quoted here, since it may hold a password.
  if (/^[^/]*@|[?#]/.test(rest)) {
    throw invalid(
      "a keyserver's URL takes no user name, password or query",
      "set how to log in with: keyward keyserver configure URL --bind-dn DN",
    );
  }
  if (!usual || !/^[^\s/]\S*$/.test(rest) || !URL.canParse(`http://${rest}`)) {
    throw invalid(
      `"${printable(text.slice(0, 200))}" is not the URL of a keyserver`,
      `give one such as hkps://keys.example.org; the schemes are ${SCHEME_NAMES.join(", ")}`,
    );
  }

  const { hostname: host, pathname } = new URL(`http://${rest}`);
  const port = Number(/^[^/]*:(\d+)(\/|$)/.exec(rest)?.[1] ?? usual.port);
  const path = pathname.replace(/\/+$/, "");

  return {
    ...usual,
    url: `${scheme}://${host}${port === usual.port ? "" : `:${port}`}${path}`,
    host,
    port,
    path,
  };
}

/** The items of a setting that is a list. A comma inside an LDAP name, as in `dc=example,dc=org`, parts nothing. */
export function splitList(text: string): string[] {
  return text.split(/\s+|,(?!\w+=)/).filter(Boolean);
}
