import { setImmediate } from "node:timers/promises";
import { invalid, KeywardError } from "../../proto/errors.js";
import type { CheckedParams } from "../../proto/methods.js";
import { keyLabel } from "../../proto/text.js";
import { AEAD_MODES, type AeadMode, CIPHERS, type Cipher, isAes } from "../pgp/algorithms.js";
import { Cursor } from "../pgp/bytes/cursor.js";
import { sealToKey } from "../pgp/crypto/key-envelopes.js";
import { sealToPassword } from "../pgp/crypto/password-envelopes.js";
import type { Encryption } from "../pgp/messages/encode.js";
import { Tag, writePacket } from "../pgp/packets/framing.js";
import { newS2k, readS2k } from "../pgp/packets/s2k.js";
import type { SessionKey } from "../pgp/packets/session-keys.js";
import type { Context } from "./context.js";
import type { Addressee } from "./recipients.js";
import { laneFor } from "./secrets.js";

type Choices = Pick<CheckedParams<"encode">, "cipher" | "aead">;

/** Best first. Every implementation must have the last, so it needs no announcing (RFC 9580 section 12.2). */
const OUR_CIPHERS = [CIPHERS.aes256, CIPHERS.aes192, CIPHERS.aes128];
const SEALS_BETWEEN_PAUSES = 16;

/**
 * SEIPDv2 is written only if every recipient announces it, and none is an ElGamal key (RFC 9580 section 5.1.4).
 * With a password alone it must be asked for, since GnuPG cannot read it.
 */
function chooseMode(recipients: Addressee[], { aead }: Choices): AeadMode | undefined {
  const lacking = recipients.find(
    ({ view, key }) => !view.preferences.seipd2 || key.material.kind === "elgamal",
  );

  if (aead === undefined) return recipients.length > 0 && !lacking ? AEAD_MODES.ocb : undefined;
  if (aead === "none") return undefined;
  if (!lacking) return AEAD_MODES[aead];

  throw new KeywardError(
    "KEY_UNUSABLE",
    `key ${keyLabel(lacking.view.name)} does not announce SEIPDv2, so its owner may be unable to read it`,
    "leave out the AEAD option",
  );
}

function chooseCipher(recipients: Addressee[], mode: AeadMode | undefined, choices: Choices): Cipher {
  if (choices.cipher) {
    const cipher = CIPHERS[choices.cipher];
    const needsAes = mode !== undefined || recipients.some(({ key }) => key.material.kind === "xdh");

    if (isAes(cipher) || !needsAes) return cipher;
    throw invalid(`${cipher.name} cannot be used with AEAD, X25519 or X448`, "choose an AES cipher");
  }

  const accepts = ({ view: { preferences } }: Addressee, { id }: Cipher): boolean =>
    mode
      ? preferences.aeadSuites.some(
          (byte, at, suites) => at % 2 === 0 && byte === id && suites[at + 1] === mode.id,
        )
      : preferences.ciphers.includes(id);
  return (
    OUR_CIPHERS.find((cipher) => recipients.every((recipient) => accepts(recipient, cipher))) ??
    CIPHERS.aes128
  );
}

async function passwordEnvelope(
  context: Context,
  key: SessionKey,
  mode: AeadMode | undefined,
  password: Uint8Array,
): Promise<Uint8Array> {
  const { workers, random } = context.agent;
  const s2k = newS2k(mode ? "argon2" : "hash", random.bytes);
  const input = {
    s2k: readS2k(new Cursor(s2k, "a new S2K")),
    passphrase: password,
    size: key.cipher.keySize,
  };
  const derived = await workers.run(laneFor([input.s2k]), {
    name: "derive",
    input,
    host: {},
    signal: context.call.signal,
  });

  return writePacket(
    Tag.passwordEncryptedSessionKey,
    sealToPassword(key, { s2k, derived, mode, random: random.bytes }),
  );
}

/** Draws a session key and seals it to each recipient and to the password. */
export async function prepareEncryption(
  context: Context,
  recipients: Addressee[],
  password: Uint8Array | undefined,
  choices: Choices,
): Promise<Encryption> {
  const { call, agent } = context;
  const mode = chooseMode(recipients, choices);
  const cipher = chooseCipher(recipients, mode, choices);
  const key = { cipher, key: agent.random.bytes(cipher.keySize) };
  const envelopes: Uint8Array[] = [];

  for (const recipient of recipients) {
    const body = sealToKey(recipient.key, key, {
      version: mode ? 6 : 3,
      hidden: recipient.hidden,
      random: agent.random.bytes,
    });
    if (envelopes.push(writePacket(Tag.publicKeyEncryptedSessionKey, body)) % SEALS_BETWEEN_PAUSES === 0)
      await setImmediate();
  }
  if (password) envelopes.push(await passwordEnvelope(context, key, mode, password));

  call.emit({
    type: "recipients",
    recipients: recipients.map(({ view, entry, key }) => ({
      ...view.name,
      keyId: key.keyId,
      secret: entry.secrets.has(key.fingerprint),
    })),
    passwords: password ? 1 : 0,
  });
  call.emit({ type: "cipher", cipher: cipher.name, mode: mode?.name ?? "cfb-mdc" });
  return { envelopes: Buffer.concat(envelopes), key, mode };
}
