import { combine, split } from "shamir-secret-sharing";
import * as z from "zod";
import { hasCode, invalid, KeywardError } from "../../proto/errors.js";
import { type CheckedParams, METHODS, type Params } from "../../proto/methods.js";
import { withoutByteOrderMark } from "../../proto/node/secret-file.js";
import { keyLabel } from "../../proto/text.js";
import { askNewSecret } from "../operations/asking.js";
import { choose } from "../operations/choosing.js";
import type { Context } from "../operations/context.js";
import { describeCurrent } from "../operations/editing.js";
import { findOne } from "../operations/finding.js";
import { checkNewPassphrase, reprotect } from "../operations/protecting.js";
import { provePassphrases, unlockWhole } from "../operations/unlocking.js";
import { asBuffer, fromHex, toHex, toText } from "../pgp/bytes/octets.js";
import { decode } from "./decode.js";
import { encode } from "./encode.js";
import type { Handlers } from "./handler.js";

/** What a share says once its holder has decrypted it. `split` tells the shares of one splitting from another's. */
const shareText = z.object({
  keywardShare: z.literal(1),
  key: z.string(),
  split: z.string(),
  threshold: z.int(),
  share: z.string().regex(/^[0-9A-F]{66}$/),
});

type Share = z.infer<typeof shareText>;
type Given = CheckedParams<"keys.join">["shares"][number];

/** The key's passphrase is the shared secret in hex, so that any program can open its file given the shares. */
function passphraseOf(secret: Uint8Array): Uint8Array {
  return Buffer.from(toHex(secret));
}

async function openShare(context: Context, { data, ...credentials }: Given): Promise<Share> {
  const given = toText(withoutByteOrderMark(asBuffer(data)));
  const text = given.trimStart().startsWith("{")
    ? given
    : toText((await decode(METHODS.decode.params.parse({ data, ...credentials }), context)).data);

  try {
    return shareText.parse(JSON.parse(text.trim()));
  } catch {
    throw new KeywardError(
      "UNEXPECTED_DATA",
      "that is not a share of a split key",
      "give the files that `keyward key split` wrote",
    );
  }
}

/** Opens no more shares than it needs, so that no further holder is troubled. */
async function joinShares(
  context: Context,
  given: Given[],
): Promise<{ key: string; passphrase: Uint8Array }> {
  const shares = new Map<string, Share>();

  for (const item of given) {
    const share = await openShare(context, item);
    const [first = share] = shares.values();
    if (share.split !== first.split)
      throw invalid(
        "the shares are not from one splitting of one key",
        "use only shares that were made together",
      );

    shares.set(share.share, share);
    if (shares.size < Math.max(2, share.threshold)) continue;

    const secret = await combine([...shares.keys()].map((hex) => Uint8Array.from(fromHex(hex)))).catch(
      () => new Uint8Array(),
    );
    return { key: share.key, passphrase: passphraseOf(secret) };
  }

  const [first] = shares.values();
  throw new KeywardError(
    "NOT_ENOUGH_SHARES",
    `the key needs ${first?.threshold ?? 2} different shares, and has ${shares.size}`,
    "gather more of its holders",
  );
}

function explainShares(error: unknown): never {
  if (!hasCode(error, "BAD_PASSPHRASE")) throw error;
  throw new KeywardError(
    "BAD_PASSPHRASE",
    "the shares do not unlock the key",
    "one is damaged, or the key has been protected anew since it was split",
  );
}

export const keySecretHandlers: Handlers<`keys.${"changePassphrase" | "split" | "join"}`> = {
  async "keys.changePassphrase"({ key, passphrase: given, shares, newPassphrase }, context) {
    const found = findOne(context, key, { secret: true });
    const passphrase = shares ? (await joinShares(context, shares)).passphrase : given;

    const proving = provePassphrases(context, { ...found, purpose: "edit", passphrase });
    const old = await (shares ? proving.catch(explainShares) : proving);
    const chosen = newPassphrase ?? (await askNewSecret(context, "new"));

    checkNewPassphrase(chosen);
    await reprotect(context, found, old, chosen);
    return describeCurrent(context, found);
  },

  async "keys.split"({ key, passphrase, threshold, holders }, context) {
    const { agent, keyring } = context;
    const found = findOne(context, key, { secret: true });
    const { fingerprint } = found.view.name;
    if (threshold > holders.length)
      throw invalid(
        `${holders.length} holders can never make up ${threshold} shares`,
        "lower the threshold, or add holders",
      );

    for (const holder of holders) {
      const isItself =
        "to" in holder &&
        choose(context, holder.to, { usage: "encrypt", legacy: false }).view.name.fingerprint === fingerprint;
      if (isItself)
        throw invalid(
          `a share encrypted to key ${keyLabel(found.view.name)} could only be opened by joining it`,
          "choose another holder",
        );
    }

    const old = await provePassphrases(context, { ...found, purpose: "edit", passphrase });
    const secret = Uint8Array.from(agent.random.bytes(32));
    const common = {
      keywardShare: 1,
      key: fingerprint,
      split: toHex(agent.random.bytes(8)),
      threshold,
    } as const;
    const parts = await split(secret, holders.length, threshold);

    const shares: Uint8Array[] = [];
    for (const [index, holder] of holders.entries()) {
      const share: Share = { ...common, share: toHex(parts[index] as Uint8Array) };
      const params: Params<"encode"> = {
        ...("to" in holder ? { to: [holder.to] } : holder),
        data: `${JSON.stringify(share)}\n`,
        armor: true,
        comment: `Share ${index + 1} of ${holders.length} of key ${fingerprint}`,
        // One company's recovery key on every holder's certificate would otherwise hold every share.
        additionalRecipients: "ignore",
      };
      shares.push((await encode(METHODS.encode.params.parse(params), context)).data);
    }

    // The shares are on disk before the key depends on them, in case this reply never arrives.
    const save = (): Promise<void> =>
      keyring.store.shares.write(
        fingerprint,
        Buffer.concat([keyring.store.shares.read(fingerprint) ?? new Uint8Array(), ...shares]),
      );
    await reprotect(context, found, old, passphraseOf(secret), save);
    return { shares };
  },

  async "keys.join"({ shares }, context) {
    const { key, passphrase } = await joinShares(context, shares);
    const found = findOne(context, key, { secret: true });

    await unlockWhole(context, found, passphrase).catch(explainShares);
    return found.view.name;
  },
};
