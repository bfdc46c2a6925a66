import { isUtf8 } from "node:buffer";
import { setImmediate } from "node:timers/promises";
import { KeywardError } from "../../proto/errors.js";
import type { Key } from "../../proto/keys.js";
import type { keysMethods } from "../../proto/methods/keys.js";
import { keyLabel } from "../../proto/text.js";
import { describeKey } from "../keyring/describe.js";
import type { Entry } from "../keyring/ring.js";
import { parseSpec, specFilter } from "../keyring/specs.js";
import { askCaller, askNewSecret } from "../operations/asking.js";
import type { Context } from "../operations/context.js";
import { exportCertificates, exportSecretKeys } from "../operations/exporting.js";
import { type Found, findOne } from "../operations/finding.js";
import { importKeys } from "../operations/importing.js";
import { deliver, openDestination, openSource } from "../operations/transfer.js";
import { armored } from "../pgp/armor/write.js";
import { EMPTY, toText } from "../pgp/bytes/octets.js";
import type { Handlers } from "./handler.js";

const LONGEST_PAGE = 10_000;
/** How many keys are read before other calls get a turn. */
const STRIDE = 100;
const LATEST_TIME = 2 ** 32 - 1;

function invalid(...lines: string[]): KeywardError {
  return new KeywardError("INVALID_PARAMS", ...lines);
}

async function confirmDeletion(context: Context, secret: Found[]): Promise<void> {
  const names = secret.map(({ view }) => keyLabel(view.name)).join(", ");
  const message = `Delete the secret key of ${names}? What is encrypted to it cannot be read without a backup.`;
  if ((await askCaller(context, "confirm", { message }))?.confirmed) return;

  throw new KeywardError(
    "CONFIRMATION_REQUIRED",
    `the secret key of ${names} was not deleted`,
    "confirm it, or use --force (the `force` option)",
  );
}

export const keysHandlers: Handlers<keyof typeof keysMethods> = {
  async "keys.generate"({ userId, passphrase: given, askPassphrase, algorithm, version, expires }, context) {
    const { agent, call } = context;
    if (algorithm === "ed448" && version === 4)
      throw invalid("an ed448 key must be version 6", "leave out the version");

    const passphrase = given ?? (askPassphrase ? await askNewSecret(context, "new") : EMPTY);
    const created = context.now;
    if (!isUtf8(passphrase))
      throw invalid("a new passphrase must be UTF-8 text", "save the passphrase file as UTF-8");
    if (expires !== undefined && (expires <= created || expires > LATEST_TIME)) {
      throw invalid("the expiry must lie between now and the year 2106", "give a later date, or none");
    }

    const recipe = {
      userId,
      passphrase: toText(passphrase),
      algorithm,
      version: version ?? (algorithm === "ed448" ? 6 : 4),
      created,
      expires,
    };
    const lane = recipe.version === 6 && passphrase.length > 0 ? "argon2" : "compute";

    call.emit({ type: "entropy", bits: agent.random.reseed() });
    call.emit({ type: "key-generation", stage: "generating" });
    const { key, revocation } = await agent.workers.run(lane, {
      name: "generate",
      input: recipe,
      host: {},
      signal: call.signal,
    });

    call.emit({ type: "key-generation", stage: "storing" });
    return agent.keyring.change(async (changes) => {
      const revocationFile = await changes.adopt(key, revocation, created);
      return {
        ...describeKey(agent.keyring.get(key.fingerprint) as Entry, context.moment()),
        revocationFile,
      };
    });
  },

  "keys.import": async (params, context) =>
    importKeys(context, await openSource(context, params), params.replaceSecrets),

  async "keys.list"({ query, filter = {}, secret, sort, reverse, limit, cursor, at }, context) {
    const { agent, call } = context;
    const moment = context.moment(at);
    const matching = {
      and: [filter, query?.trim() ? specFilter(parseSpec(query)) : {}, secret ? { secret } : {}],
    };
    const keys: Key[] = [];

    for (let next = cursor; ; await setImmediate()) {
      const room = Math.min(limit, LONGEST_PAGE) - keys.length;
      const page = agent.keyring.page({
        filter: matching,
        at: moment.at,
        sort,
        reverse,
        limit: Math.min(room, STRIDE),
        cursor: next,
      });

      keys.push(...page.entries.map((entry) => describeKey(entry, moment)));
      if (page.cursor === null || room <= STRIDE) return { keys, cursor: page.cursor };

      next = page.cursor;
      call.signal.throwIfAborted();
    }
  },

  async "keys.export"({ keys, secret, passphrase, armor, local, ...output }, context) {
    if (secret && !keys?.length)
      throw invalid("secret keys are exported only by name", "name each key to export");

    const destination = await openDestination(context, output);
    const { packets, hasOldKeys } = secret
      ? await exportSecretKeys(context, keys ?? [], passphrase)
      : exportCertificates(context, keys, local);
    const label = secret ? "PRIVATE KEY BLOCK" : "PUBLIC KEY BLOCK";

    return {
      data: await deliver(
        context,
        destination,
        armor ? armored(label, packets, { checksum: hasOldKeys }) : packets,
      ),
    };
  },

  async "keys.delete"({ keys, force }, context) {
    const { keyring, vault, store } = context.agent;
    const found = [
      ...new Map(
        keys.map((spec) => findOne(context, spec)).map((one) => [one.view.name.fingerprint, one]),
      ).values(),
    ];

    // The file decides, and not the database: even one too damaged to read may hold the only copy.
    const hasFile = ({ view }: Found): boolean => store.secretKeys.stampOf(view.name.fingerprint) !== null;
    const secret = found.filter(hasFile);
    if (secret.length > 0 && !force) await confirmDeletion(context, secret);

    await keyring.change(async (changes) => {
      for (const one of found) {
        const { fingerprint } = one.view.name;

        if (hasFile(one) && !force && !secret.includes(one)) {
          throw new KeywardError(
            "CONFIRMATION_REQUIRED",
            `key ${keyLabel(one.view.name)} has just gained a secret key`,
            "try again",
          );
        }
        await changes.delete(fingerprint);
        vault.lock(fingerprint);
      }
    });
    return { keys: found.map(({ view }) => view.name) };
  },
};
