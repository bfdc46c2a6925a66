import { hasCode } from "../../proto/errors.js";
import { Cursor } from "../pgp/bytes/cursor.js";
import { asBuffer, toLatin1 } from "../pgp/bytes/octets.js";

// Tells what OpenSSH has an agent sign from what would pass for an OpenPGP signature by the same key.

/** RFC 4252 section 7. */
const USERAUTH_REQUEST = 50;
const LOGIN_METHODS = ["publickey", "publickey-hostbound-v00@openssh.com"];

/** OpenSSH's PROTOCOL.sshsig. */
const SSHSIG_MAGIC = "SSHSIG";
const SSHSIG_HASHES = ["sha256", "sha512"];

/**
 * EdDSA signs an OpenPGP digest as it is, so the data must have more fixed bytes than a search could find in a
 * digest. The other algorithms hash the data, so it must not be a document that is followed by a signature's fields.
 */
export function isForSshAlone(data: Uint8Array): boolean {
  const fields = new Cursor(data, "what ssh signs");
  const isSshsig = toLatin1(data.subarray(0, SSHSIG_MAGIC.length)) === SSHSIG_MAGIC;

  try {
    return (isSshsig ? isFileSignature(fields) : isLogin(fields)) && !endsInTrailer(data);
  } catch (error) {
    if (hasCode(error, "CORRUPT_DATA")) return false;
    throw error;
  }
}

function texts(fields: Cursor, count: number): string[] {
  return Array.from({ length: count }, () => toLatin1(fields.counted(4)));
}

function isFileSignature(fields: Cursor): boolean {
  fields.bytes(SSHSIG_MAGIC.length);
  const [_namespace, _reserved, hash = "", _digest] = texts(fields, 4);

  return SSHSIG_HASHES.includes(hash) && fields.remaining === 0;
}

function isLogin(fields: Cursor): boolean {
  const [_sessionId, type] = [fields.counted(4), fields.octet()];
  const [_user, service, method = ""] = texts(fields, 3);

  return type === USERAUTH_REQUEST && service === "ssh-connection" && LOGIN_METHODS.includes(method);
}

/** RFC 9580 section 5.2.4: a version, 0xFF, and the length of the fields before them. Version 5 counts in 8 octets. */
function endsInTrailer(data: Uint8Array): boolean {
  const bytes = asBuffer(data);
  const counted = bytes.readUInt32BE(bytes.length - 4);

  return [6, 10].some((size) => {
    const start = bytes.length - size;
    return counted <= start && bytes[start + 1] === 0xff && [4, 5, 6].includes(bytes[start] as number);
  });
}
