import type { TLSSocket } from "node:tls";
import { invalid, KeywardError } from "../errors.js";
import { PIN } from "../fingerprints.js";
import { checkLimit } from "../limits.js";
import type { Params, Result } from "../methods.js";
import { printable } from "../text.js";
import type { TlsPeer } from "../tls.js";

// After TLS 1.3, where both ends have agreed on it by ALPN, three messages pass, each behind a four-byte length:
// the server's proof, the client's proof, and one byte that says whether the client may stay. A side that has no
// OpenPGP identity sends an empty proof.

export const ALPN = "keyward-openpgp/1";
export const HANDSHAKE_PATIENCE = 10_000;

export type ProvedKey = Result<"keys.checkProof">;

/** Who is at the other end, as far as that has been proved. */
export interface Peer {
  protocol: string;
  cipher: string;
  key: ProvedKey | null;
  certificate: Omit<TlsPeer, "protocol" | "cipher"> | null;
}

/** An agent, which does the OpenPGP work. */
export interface Prover {
  call(
    name: "keys.prove",
    params: Params<"keys.prove">,
    call?: { signal: AbortSignal },
  ): Promise<Result<"keys.prove">>;
  call(
    name: "keys.checkProof",
    params: Params<"keys.checkProof">,
    call?: { signal: AbortSignal },
  ): Promise<ProvedKey>;
}

/** RFC 9266. Only the two ends of one TLS 1.3 connection have it, so a proof cannot be passed on through a relay. */
export function bindingOf(socket: TLSSocket): Buffer {
  return socket.exportKeyingMaterial(32, "EXPORTER-Channel-Binding", Buffer.alloc(0));
}

export function sendMessage(socket: TLSSocket, message: Uint8Array): void {
  const length = Buffer.alloc(4);

  length.writeUInt32BE(message.length);
  socket.write(Buffer.concat([length, message]));
}

export async function receiveMessage(socket: TLSSocket): Promise<Buffer> {
  const length = (await readExactly(socket, 4)).readUInt32BE();

  checkLimit("strangerFrame", length);
  return length > 0 ? readExactly(socket, length) : Buffer.alloc(0);
}

/** Takes no more than that from the socket, so that what follows is left for its next reader. */
function readExactly(socket: TLSSocket, length: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const attempt = (): void => {
      const bytes: Buffer | null = socket.read(length);
      if (!bytes && !socket.destroyed && !socket.readableEnded) return;

      socket.off("readable", attempt).off("close", attempt).off("end", attempt);
      if (bytes?.length === length) resolve(bytes);
      else
        reject(
          new KeywardError(
            "TLS_FAILED",
            "the other end hung up during the handshake",
            "its key may be locked, or it may want a client certificate",
          ),
        );
    };

    socket.on("readable", attempt).on("close", attempt).on("end", attempt);
    attempt();
  });
}

export function describeConnection(
  socket: TLSSocket,
  key: ProvedKey | null,
  x509: TlsPeer | undefined,
): Peer {
  const certificate = x509 && {
    subject: x509.subject,
    issuer: x509.issuer,
    expires: x509.expires,
    pin: x509.pin,
  };
  return {
    protocol: socket.getProtocol() ?? "",
    cipher: socket.getCipher().standardName,
    key,
    certificate: certificate ?? null,
  };
}

/** Whether a peer is named by its X.509 key, and not by an OpenPGP one. */
export function isPin(peer: string): boolean {
  return peer.startsWith("sha256//");
}

/** Takes a whole fingerprint as people write it, or a pin, and gives it as `namesOf` would. */
export function parsePeer(text: string): string {
  if (PIN.test(text)) return text;

  const fingerprint = text.replace(/^\s*0x|\s/gi, "").toUpperCase();
  if (/^([0-9A-F]{40}|[0-9A-F]{64})$/.test(fingerprint)) return fingerprint;

  throw invalid(
    `"${printable(text)}" does not name a peer`,
    "give its whole fingerprint, or its X.509 key as sha256//BASE64",
  );
}

export function namesOf({ key, certificate }: Peer): string[] {
  return [key?.fingerprint, certificate?.pin].filter((name) => name !== undefined);
}
