import { hasCode } from "../../../proto/errors.js";
import type { Usage } from "../../../proto/keys.js";
import type { HashName } from "../../../proto/methods/primitives.js";
import type { RawKey } from "../../../proto/methods/raw.js";
import { findCipher, findHash, HASHES } from "../../pgp/algorithms.js";
import { checksum, concat, equal, fromHex, padded, toHex } from "../../pgp/bytes/octets.js";
import type { Request } from "./assuan.js";
import { allowOptions, type Command, type Conversation, hexOperand } from "./conversation.js";
import { AssuanError } from "./errors.js";
import { type Expression, parseExpression, valueAt, writeExpression } from "./expressions.js";

const KEYGRIP_SIZE = 20;

/** What stands before a shared secret: a native point, or a Weierstrass x alone, as smartcards give it. */
const NATIVE_POINT = 0x40;
const X_ONLY = 0x41;

/** gpg does not say what a signature is for, so the key's own flags stand for that. */
const SIGNING_USES = ["sign", "certify", "authenticate"] as const;

function keygripIn(operand: string | undefined): string {
  const keygrip = hexOperand(operand, "a keygrip");

  if (keygrip.length !== KEYGRIP_SIZE) throw new AssuanError("parameter", "a keygrip has 40 digits");
  return toHex(keygrip);
}

function noSecretKey(code: "noSecretKey" | "notFound" = "noSecretKey"): AssuanError {
  return new AssuanError(code, "No secret key; bring it over from GnuPG with: keyward import-gnupg");
}

/** One key's numbers may be in several certificates. The one that is fit for the work is meant. */
async function chosenKey(conversation: Conversation, uses: readonly Usage[]): Promise<RawKey> {
  if (!conversation.keygrip) throw new AssuanError("noSecretKey", "no key was chosen with SIGKEY or SETKEY");

  const keys = await conversation.keys([conversation.keygrip]);
  const fit = keys.filter(({ usage }) => uses.some((use) => usage.includes(use)));
  const key = fit.find(({ current }) => current) ?? fit[0];

  if (key) return key;
  throw keys.length > 0 ? new AssuanError("wrongUsage", `that key may not ${uses[0]}`) : noSecretKey();
}

async function credentialsFor(
  conversation: Conversation,
  { subkey, locked }: RawKey,
): Promise<{ key: string; passphrase: Uint8Array | undefined }> {
  await conversation.directPrompts(locked);

  const isAskedHere = locked && !conversation.mayPrompt;
  return {
    key: `${subkey}!`,
    passphrase: isAskedHere ? await conversation.passphraseFromClient() : undefined,
  };
}

async function haveKey(conversation: Conversation, request: Request): Promise<void> {
  allowOptions(request, "list");

  if (request.options.has("list")) {
    const keygrips = (await conversation.keys()).map(({ keygrip }) => keygrip);
    await conversation.assuan.sendData(fromHex(keygrips.join("")));
  } else if ((await conversation.keys(request.operands.map(keygripIn))).length === 0) throw noSecretKey();
}

async function keyInfo(conversation: Conversation, request: Request): Promise<void> {
  const { options, operands } = request;
  allowOptions(request, "list", "data", "with-ssh");

  const keys = await conversation.keys(options.has("list") ? undefined : [keygripIn(operands[0])]);
  if (keys.length === 0 && !options.has("list")) throw noSecretKey("notFound");

  for (const key of new Map(keys.map((key) => [key.keygrip, key])).values()) {
    const cached = key.protected && !key.locked ? "1" : "-";
    const line = `${key.keygrip} D - - ${cached} ${key.protected ? "P" : "C"} - - ${key.ssh ? "S" : "-"}`;

    await (options.has("data")
      ? conversation.assuan.sendData(`${line}\n`)
      : conversation.assuan.send(`S KEYINFO ${line}`));
  }
}

function setKey(conversation: Conversation, request: Request): void {
  allowOptions(request);
  conversation.keygrip = keygripIn(request.operands[0]);
}

/** Libgcrypt numbers the hashes that gpg signs with as OpenPGP does. */
function setHash(conversation: Conversation, request: Request): void {
  const { options, operands } = request;
  allowOptions(request, "hash");

  const name = options.get("hash")?.replace("rmd160", "ripemd160");
  const hash = name
    ? Object.values(HASHES).find((known) => known.name === name)
    : findHash(Number(operands[0]));
  if (!hash) throw new AssuanError("digestAlgorithm", "keyward has no such hash");

  conversation.digest = {
    hash: hash.name as HashName,
    digest: hexOperand(operands[name ? 0 : 1], "a digest"),
  };
}

/** gpg has judged the hash and the key's size by its own settings, so `legacy` is allowed. */
async function sign(conversation: Conversation, request: Request): Promise<void> {
  allowOptions(request);
  const key = await chosenKey(conversation, SIGNING_USES);
  if (!conversation.digest) throw new AssuanError("noData", "no digest was given with SETHASH");

  const { signature, scheme } = await conversation.client.call("raw.sign", {
    ...(await credentialsFor(conversation, key)),
    ...conversation.digest,
    usage: SIGNING_USES.find((use) => key.usage.includes(use)),
    legacy: true,
  });

  const half = signature.length / 2;
  const pair = [
    ["r", signature.subarray(0, half)],
    ["s", signature.subarray(half)],
  ];
  await conversation.assuan.sendData(
    writeExpression(["sig-val", [scheme, ...(scheme === "rsa" ? [["s", signature]] : pair)]]),
  );
}

async function decrypt(conversation: Conversation, request: Request): Promise<void> {
  const { assuan } = conversation;
  allowOptions(request);

  const ciphertext = parseExpression(await assuan.inquire("CIPHERTEXT"));
  const key = await chosenKey(conversation, ["encrypt"]);
  const value = await (key.scheme === "ecdh" ? sharedPoint : sessionKey)(conversation, key, ciphertext).catch(
    (error: unknown) => {
      throw hasCode(error, "CORRUPT_DATA") ? wrongKey() : error;
    },
  );
  await assuan.sendData(writeExpression(["value", value]));
}

function wrongKey(): AssuanError {
  return new AssuanError("wrongSecretKey", "that key does not open the message");
}

/** gpg derives the wrapping key, and unwraps, by itself. */
async function sharedPoint(
  conversation: Conversation,
  key: RawKey,
  ciphertext: Expression,
): Promise<Uint8Array> {
  const point = valueAt(ciphertext, "enc-val", "ecdh", "e");
  const { data } = await conversation.client.call("raw.agree", {
    ...(await credentialsFor(conversation, key)),
    point,
  });

  return concat(key.algorithm === "cv25519" ? NATIVE_POINT : X_ONLY, data);
}

/**
 * gpg would tell its user, and so perhaps the sender, which part of a malformed session key was wrong. So it gets
 * one only if that is right in full, and else one error, which it needs to go on to its next key.
 */
async function sessionKey(
  conversation: Conversation,
  key: RawKey,
  ciphertext: Expression,
): Promise<Uint8Array> {
  const names = key.scheme === "rsa" ? ["a"] : ["a", "b"];
  const numbers = names.map((name) =>
    valueAt(ciphertext, "enc-val", key.scheme === "rsa" ? "rsa" : "elg", name),
  );
  const size = Math.max(...numbers.map(({ length }) => length));

  const { data } = await conversation.client.call("raw.decrypt", {
    ...(await credentialsFor(conversation, key)),
    data: concat(...numbers.map((number) => padded(number, size))),
  });

  const isSummed = equal(checksum(data.subarray(1, -2)), data.subarray(-2));
  if (!isSummed || findCipher(data[0] ?? 0)?.keySize !== data.length - 3) throw wrongKey();

  await conversation.assuan.send("S PADDING 0");
  return data;
}

export const KEY_COMMANDS: Record<string, Command> = {
  HAVEKEY: haveKey,
  KEYINFO: keyInfo,
  SIGKEY: setKey,
  SETKEY: setKey,
  // The prompt for a key is always the agent's own, which no client can word.
  SETKEYDESC: () => {},
  SETHASH: setHash,
  PKSIGN: sign,
  PKDECRYPT: decrypt,
};
