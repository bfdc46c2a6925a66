import type { Socket } from "node:net";
import { causeOf, KeywardError } from "../../proto/errors.js";
import { LIMITS } from "../../proto/limits.js";
import type { HashName } from "../../proto/methods/primitives.js";
import type { RawKey } from "../../proto/methods/raw.js";
import type { Agent } from "../actors/services.js";
import { Cursor } from "../pgp/bytes/cursor.js";
import { asBuffer, concat, equal, uint } from "../pgp/bytes/octets.js";
import { signed } from "../pgp/crypto/integers.js";
import { sshStrings } from "../pgp/crypto/ssh-keys.js";
import type { LocalClient } from "../session/local-client.js";
import { admitGuest, type Desk, type Guest } from "./guest.js";
import { isForSshAlone } from "./ssh-signed-data.js";

// The SSH agent protocol (draft-ietf-sshm-ssh-agent), for the keys and subkeys that may authenticate.

const Message = {
  failure: 5,
  success: 6,
  requestIdentities: 11,
  identities: 12,
  signRequest: 13,
  signResponse: 14,
  removeAllIdentities: 19,
} as const;

const RSA_SHA2_256 = 2;
const RSA_SHA2_512 = 4;

interface Identity extends RawKey {
  type: string;
  blob: Uint8Array;
  comment: string;
}

/** A request that is unknown or fails is answered with a failure. The protocol has no words for why: the log has. */
export async function serveSsh(agent: Agent, socket: Socket, desk: Desk): Promise<void> {
  const guest = admitGuest(agent, socket, desk);
  const { input, write } = guest;

  for (let header = await input.readUpTo(4); header.length === 4; header = await input.readUpTo(4)) {
    const length = asBuffer(header).readUInt32BE();
    if (length > LIMITS.sshMessage.value) return;

    const request = await input.readUpTo(length);
    if (request.length < length) return;

    const reply = await answer(guest, new Cursor(request, "an ssh-agent request")).catch((error) => {
      if (!(error instanceof KeywardError)) throw error;

      agent.log(`ssh was refused: ${causeOf(error)}`);
      return concat(Message.failure);
    });
    await write(sshStrings(reply));
  }
}

async function answer(guest: Guest, request: Cursor): Promise<Uint8Array> {
  const { client } = guest;
  await client.call("hello", { app: "ssh" });

  switch (request.octet()) {
    case Message.requestIdentities: {
      const identities = await identitiesOf(client);
      const listed = identities.map(({ blob, comment }) => sshStrings(blob, comment));
      return concat(Message.identities, uint(listed.length, 4), ...listed);
    }
    case Message.signRequest:
      return concat(Message.signResponse, sshStrings(await sign(guest, request)));
    case Message.removeAllIdentities:
      await lockIdentities(client);
      return concat(Message.success);
    default:
      return concat(Message.failure);
  }
}

async function identitiesOf(client: LocalClient): Promise<Identity[]> {
  const { keys } = await client.call("raw.keys", {});

  return keys.flatMap((key) => {
    const [type, encoded, comment = ""] = key.ssh?.split(" ") ?? [];
    return key.current && type && encoded
      ? [{ ...key, type, blob: Buffer.from(encoded, "base64"), comment }]
      : [];
  });
}

/** They stay listed, but none works again without its passphrase. Locking is costly, so only open ones are. */
async function lockIdentities(client: LocalClient): Promise<void> {
  const open = (await identitiesOf(client)).filter((identity) => identity.protected && !identity.locked);

  for (const key of new Set(open.map(({ fingerprint }) => fingerprint)))
    await client.call("agent.lock", { key });
}

async function sign({ client, findTerminal }: Guest, request: Cursor): Promise<Uint8Array> {
  const [blob, data, flags] = [request.counted(4), request.counted(4), request.uint(4)];
  if (flags & ~(RSA_SHA2_256 | RSA_SHA2_512))
    throw new KeywardError("UNSUPPORTED", "it set a signature flag that keyward does not know");

  const identity = (await identitiesOf(client)).find((candidate) => equal(candidate.blob, blob));
  if (!identity) throw new KeywardError("KEY_NOT_FOUND", "it asked for a key that is not offered");

  // Whoever the socket is forwarded to could otherwise get OpenPGP signatures out of such a key.
  if (identity.usage.some((use) => use !== "authenticate") && !isForSshAlone(data))
    throw new KeywardError(
      "DENIED",
      "a key that has other uses signs only logins and ssh-keygen's signatures",
    );

  if (identity.locked) await client.call("hello", { app: "ssh", terminal: await findTerminal() });

  const [name, hash] = identity.scheme === "rsa" ? rsaScheme(flags) : [identity.type];
  const params = { key: `${identity.subkey}!`, usage: "authenticate", data, hash, legacy: true } as const;
  const { signature } = await client.call("raw.sign", params);
  if (identity.scheme !== "ecdsa") return sshStrings(name, signature);

  const half = signature.length / 2;
  return sshStrings(name, sshStrings(signed(signature.subarray(0, half)), signed(signature.subarray(half))));
}

/** RFC 8332 section 3. */
function rsaScheme(flags: number): [string, HashName] {
  if (flags & RSA_SHA2_256) return ["rsa-sha2-256", "sha256"];
  return flags & RSA_SHA2_512 ? ["rsa-sha2-512", "sha512"] : ["ssh-rsa", "sha1"];
}
