import type { X509Certificate } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { isIP, type Socket } from "node:net";
import type {
  ConnectionOptions,
  SecureContext,
  SecureContextOptions,
  SecureVersion,
  TLSSocket,
} from "node:tls";
import { invalid, KeywardError } from "../errors.js";
import { printable } from "../text.js";
import type { TlsOptions, TlsPeer } from "../tls.js";
import { fileError } from "./file-errors.js";

/** Where Debian, Fedora, SUSE and the BSDs keep their roots. Left to itself, Node uses a list of its own. */
const ROOT_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

export function readPem(path: string): string {
  let text: string;
  try {
    text = readFileSync(path, "latin1");
  } catch (error) {
    throw fileError(error, "read", path);
  }

  const start = text.indexOf("-----BEGIN ");
  if (start >= 0) return text.slice(start);
  throw invalid(`${printable(path)} is not in PEM`, "convert it with: openssl x509 -inform der -in FILE");
}

function systemRoots(): string[] {
  const { SSL_CERT_FILE, NODE_EXTRA_CA_CERTS } = process.env;
  const bundle = SSL_CERT_FILE || ROOT_BUNDLES.find(existsSync);
  const roots = bundle ? [readPem(bundle)] : process.getBuiltinModule("node:tls").rootCertificates;

  return NODE_EXTRA_CA_CERTS && existsSync(NODE_EXTRA_CA_CERTS)
    ? [...roots, readPem(NODE_EXTRA_CA_CERTS)]
    : [...roots];
}

/** One's own certificate and key, if the options name any. */
export function credentialsOf({ certificateFile, keyFile }: TlsOptions): SecureContextOptions {
  if (keyFile && !certificateFile) throw invalid("a TLS key needs its certificate", "name that file too");
  if (!certificateFile) return {};

  const credentials = { cert: readPem(certificateFile), key: readPem(keyFile ?? certificateFile) };
  try {
    process.getBuiltinModule("node:tls").createSecureContext(credentials);
    return credentials;
  } catch {
    throw invalid(
      `${printable(certificateFile)} and its key cannot be used`,
      "check that the key is that certificate's, and has no passphrase",
    );
  }
}

/** Reading the system's roots takes tens of milliseconds, so it is done once. */
const usualContexts: Partial<Record<SecureVersion, SecureContext>> = {};

/** The least version is the context's affair: Node ignores one that is given beside it. */
export function clientContext(options: TlsOptions, minVersion: SecureVersion = "TLSv1.2"): SecureContext {
  const { createSecureContext } = process.getBuiltinModule("node:tls");
  const { caFile, pin } = options;
  const own = { ...credentialsOf(options), minVersion };

  if (caFile || pin) return createSecureContext({ ...own, ca: caFile ? readPem(caFile) : [] });
  if (own.cert) return createSecureContext({ ...own, ca: systemRoots() });

  usualContexts[minVersion] ??= createSecureContext({ ...own, ca: systemRoots() });
  return usualContexts[minVersion];
}

/** The form that curl's `--pinnedpubkey` takes. */
function pinOf({ publicKey }: X509Certificate): string {
  const hash = process.getBuiltinModule("node:crypto").createHash("sha256");
  return `sha256//${hash.update(publicKey.export({ type: "spki", format: "der" })).digest("base64")}`;
}

/** Undefined if the peer showed no certificate. */
export function describePeer(socket: TLSSocket): TlsPeer | undefined {
  const { raw } = socket.getPeerCertificate();
  if (!raw) return undefined;

  const certificate = new (process.getBuiltinModule("node:crypto").X509Certificate)(raw);
  return {
    protocol: socket.getProtocol() ?? "",
    cipher: socket.getCipher().standardName,
    subject: (certificate.subject ?? "").replaceAll("\n", ", "),
    issuer: (certificate.issuer ?? "").replaceAll("\n", ", "),
    expires: Math.max(0, Math.floor(Date.parse(certificate.validTo) / 1000) || 0),
    pin: pinOf(certificate),
  };
}

export function tlsFailure(host: string, cause: string, ...advice: string[]): KeywardError {
  return new KeywardError("TLS_FAILED", `TLS with ${printable(host)} failed: ${printable(cause)}`, ...advice);
}

/** Words an error that OpenSSL raised. Any other comes back as it is. */
export function explainTlsError(error: unknown, host: string): unknown {
  const { code, reason } = error as { code?: unknown; reason?: unknown };
  if (!/^(ERR_SSL_|EPROTO$)/.test(String(code))) return error;

  return tlsFailure(
    host,
    String(reason ?? code),
    "check that the port speaks TLS, and whether it wants a client certificate",
  );
}

/** Runs the TLS handshake on a connected socket, and checks nothing. */
export async function beginTls(socket: Socket, host: string, options: ConnectionOptions): Promise<TLSSocket> {
  const secured = process.getBuiltinModule("node:tls").connect({
    socket,
    host,
    servername: isIP(host) ? undefined : host,
    rejectUnauthorized: false,
    ...options,
  });

  return new Promise((resolve, reject) => {
    secured.on("secureConnect", () => resolve(secured));
    secured.on("error", (error) => reject(explainTlsError(error, host)));
    secured.on("close", () => reject(tlsFailure(host, "it hung up", "check that the port speaks TLS")));
  });
}

/** Ends the connection, before anything is sent on it, unless the server is the one that the options describe. */
export function checkServer(socket: TLSSocket, host: string, { caFile, pin }: TlsOptions): TlsPeer {
  const peer = describePeer(socket);
  const isPinned = !pin || peer?.pin === pin;
  const isVouchedFor = socket.authorized || (pin && !caFile);
  if (peer && isPinned && isVouchedFor) return peer;

  const fault = String(socket.authorizationError);
  socket.destroy();
  throw isPinned
    ? tlsFailure(
        host,
        `its certificate is not accepted (${fault})`,
        `its key is ${peer?.pin}; if the server is the right one, name its CA or pin that key`,
      )
    : tlsFailure(
        host,
        `its key is ${peer?.pin}, not the pinned one`,
        "ask its operator whether that has changed",
      );
}
