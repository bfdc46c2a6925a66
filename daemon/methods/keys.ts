import { setImmediate } from "node:timers/promises";
import { invalid, KeywardError } from "../../proto/errors.js";
import type { Filter } from "../../proto/filters.js";
import type { Key } from "../../proto/keys.js";
import type { keysMethods } from "../../proto/methods/keys.js";
import type { CheckedParams } from "../../proto/methods.js";
import { keyLabel } from "../../proto/text.js";
import type { Entry } from "../keyring/ring.js";
import { specFilter } from "../keyring/specs.js";
import { askNewSecret } from "../operations/asking.js";
import type { Context } from "../operations/context.js";
import { describeKey } from "../operations/describing.js";
import { checkExpiry, confirm } from "../operations/editing.js";
import { exportCertificates, exportSecretKeys } from "../operations/exporting.js";
import { type Found, findOne } from "../operations/finding.js";
import { importKeys } from "../operations/importing.js";
import { demand } from "../operations/permitting.js";
import { checkNewPassphrase, protectionLane } from "../operations/protecting.js";
import { deliver, openDestination, openSource } from "../operations/transfer.js";
import { armored } from "../pgp/armor/write.js";
import { EMPTY, toText } from "../pgp/bytes/octets.js";
import type { Moment } from "../pgp/certificates/view.js";
import type { Handlers } from "./handler.js";

const LONGEST_PAGE = 10_000;
/** How many keys are read before other calls get a turn. */
const STRIDE = 100;

function selected(context: Context, { query, filter = {}, secret }: CheckedParams<"keys.count">): Filter {
  const { principal } = context;
  const granted =
    principal.kind === "app" ? { or: principal.grant.keys.map((fingerprint) => ({ fingerprint })) } : {};

  return {
    and: [filter, query?.trim() ? specFilter(context.spec(query)) : {}, secret ? { secret, ...granted } : {}],
  };
}

function rankByValidity({ keyring }: Context, moment: Moment): void {
  const amounts = keyring.validities
    .network(moment)
    .candidates()
    .map((fingerprint): [string, number] => {
      const { amount, validity } = keyring.validities.of(keyring.get(fingerprint) as Entry, moment);
      return [fingerprint, amount + Number(validity === "ultimate")];
    });
  keyring.store.certificates.rankByValidity(amounts);
}

export const keysHandlers: Handlers<keyof typeof keysMethods> = {
  async "keys.generate"({ userId, passphrase: given, askPassphrase, algorithm, version, expires }, context) {
    const { agent, call, keyring } = context;
    if (algorithm === "ed448" && version === 4)
      throw invalid("an ed448 key must be version 6", "leave out the version");

    const passphrase = given ?? (askPassphrase ? await askNewSecret(context, "new") : EMPTY);
    const created = context.now;
    checkNewPassphrase(passphrase);
    checkExpiry(context, expires);

    const recipe = {
      userId,
      passphrase: toText(passphrase),
      algorithm,
      version: version ?? (algorithm === "ed448" ? 6 : 4),
      created,
      expires,
    };
    const lane = protectionLane(recipe.version, passphrase);

    call.emit({ type: "entropy", bits: agent.random.reseed() });
    call.emit({ type: "key-generation", stage: "generating" });
    const { key, revocation } = await agent.workers.run(lane, {
      name: "generate",
      input: recipe,
      host: {},
      signal: call.signal,
    });

    call.emit({ type: "key-generation", stage: "storing" });
    return keyring.change(async (changes) => {
      const revocationFile = await changes.adopt(key, revocation, created);
      return {
        ...describeKey(context, keyring.get(key.fingerprint) as Entry, context.moment()),
        revocationFile,
      };
    });
  },

  async "keys.import"({ replaceSecrets, unlimited, ...input }, context) {
    if (unlimited) demand(context, "manage", "import past the limits");
    return importKeys(context, { ...(await openSource(context, input)), unlimited }, replaceSecrets);
  },

  async "keys.list"({ sort, reverse, limit, cursor, ...selection }, context) {
    const { keyring, call } = context;
    const moment = context.moment(selection.at);
    const matching = selected(context, selection);
    const keys: Key[] = [];
    if (sort === "validity") rankByValidity(context, moment);

    for (let next = cursor; ; await setImmediate()) {
      const room = Math.min(limit, LONGEST_PAGE) - keys.length;
      const page = keyring.page({
        filter: matching,
        at: moment.at,
        sort,
        reverse,
        limit: Math.min(room, STRIDE),
        cursor: next,
      });

      keys.push(...page.entries.map((entry) => describeKey(context, entry, moment)));
      if (page.cursor === null || room <= STRIDE) return { keys, cursor: page.cursor };

      next = page.cursor;
      call.signal.throwIfAborted();
    }
  },

  "keys.count": (params, context) => ({
    count: context.keyring.store.certificates.count(selected(context, params), params.at ?? context.now),
  }),

  async "keys.export"({ keys, secret, passphrase, armor, local, ...output }, context) {
    if (secret || local)
      demand(context, "manage", `export ${secret ? "secret keys" : "local certifications"}`);
    if (secret && !keys?.length)
      throw invalid("secret keys are exported only by name", "name each key to export");

    const destination = await openDestination(context, output);
    const { packets, hasOldKeys } = secret
      ? await exportSecretKeys(context, keys ?? [], passphrase, local)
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
    const {
      keyring,
      agent: { vault },
    } = context;
    const found = [
      ...new Map(
        keys.map((spec) => findOne(context, spec)).map((one) => [one.view.name.fingerprint, one]),
      ).values(),
    ];

    // The file decides, and not the database: even one too damaged to read may hold the only copy.
    const hasFile = ({ view }: Found): boolean =>
      keyring.store.secretKeys.stampOf(view.name.fingerprint) !== null;
    const secret = found.filter(hasFile);
    if (secret.length > 0 && !force) {
      const names = secret.map(({ view }) => keyLabel(view.name)).join(", ");
      await confirm(
        context,
        `Delete the secret key of ${names}? What is encrypted to it cannot be read without a backup.`,
      );
    }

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
