import { setImmediate } from "node:timers/promises";
import { causeOf, type KeywardError } from "../../proto/errors.js";
import type { ImportReport } from "../../proto/keys.js";
import type { Imported } from "../keyring/merge.js";
import type { Incoming } from "../pgp/certificates/read.js";
import { corrupt } from "../pgp/failures.js";
import { holds } from "../session/principal.js";
import type { KeySource } from "../threads/key-tasks.js";
import { askCaller } from "./asking.js";
import type { Context } from "./context.js";
import { demand } from "./permitting.js";
import { transferHost } from "./transfer.js";

/** Reads and checks keys on another thread: however small they are, their signatures can be slow to check. */
export function readKeys(
  context: Context,
  source: KeySource,
  takeKeys: (batch: Incoming[]) => Promise<void>,
): Promise<void> {
  const host = { ...transferHost(context), takeKeys };
  return context.agent.workers.run("streams", {
    name: "readKeys",
    input: source,
    host,
    signal: context.call.signal,
  });
}

/** One import, however many batches it comes in. */
export class Import {
  readonly #context: Context;
  readonly #replaceSecrets: boolean;
  readonly #keys = new Map<string, Imported>();
  readonly #skipped: { error: KeywardError; fingerprint: string | null }[] = [];
  readonly #revocations: Incoming[] = [];

  constructor(context: Context, replaceSecrets = false, right: "import" | "keyserver" = "import") {
    demand(context, right);
    if (replaceSecrets) demand(context, "manage", "replace secret keys");

    this.#context = context;
    this.#replaceSecrets = replaceSecrets;
  }

  /** Revocations wait for the end, since their keys may come after them. */
  async take(batch: Incoming[]): Promise<void> {
    if (batch.some((item) => item.kind === "certificate" && item.secrets.length > 0))
      demand(this.#context, "manage", "import secret keys");

    this.#revocations.push(...batch.filter(({ kind }) => kind === "revocation"));
    await this.#store(batch.filter(({ kind }) => kind !== "revocation"));
  }

  async finish(): Promise<ImportReport> {
    for (const revocation of this.#revocations) {
      await this.#store([revocation]);
      await setImmediate();
    }
    return {
      keys: [...this.#keys.values()].map((key) => this.#withTrustNote(key)),
      skipped: this.#skipped.map(({ error, fingerprint }) => ({
        reason: causeOf(error),
        fingerprint,
      })),
    };
  }

  /** An import that brings nothing fails, with the first reason that it has. */
  checkNotEmpty(): void {
    if (this.#keys.size === 0) throw this.#skipped[0]?.error ?? corrupt("the input holds no keys");
  }

  /** Anyone can send a secret key, so having one does not make it the user's own. */
  #withTrustNote(key: Imported): Imported {
    if (!key.secret || this.#context.keyring.get(key.fingerprint)?.ownerTrust !== "unknown") return key;
    return {
      ...key,
      notes: [
        ...key.notes,
        `if this key is your own, say so with: keyward trust set ${key.fingerprint} ultimate`,
      ],
    };
  }

  async #store(batch: Incoming[]): Promise<void> {
    const { agent, call, keyring, now } = this.#context;
    const options = { now, replaceSecrets: this.#replaceSecrets };
    call.signal.throwIfAborted();

    for (const outcome of await keyring.change((changes) => changes.add(batch, options))) {
      if ("error" in outcome) {
        this.#skipped.push(outcome);
        continue;
      }
      this.#keys.set(outcome.fingerprint, combined(this.#keys.get(outcome.fingerprint), outcome));
      if (this.#replaceSecrets && outcome.secret) agent.vault.lock(outcome.fingerprint);
    }
  }
}

/** A key that the input holds twice is reported once. */
function combined(first: Imported | undefined, second: Imported): Imported {
  if (!first) return second;

  return {
    ...second,
    status: first.status === "unchanged" ? second.status : first.status,
    secret: first.secret || second.secret,
    notes: [...new Set([...first.notes, ...second.notes])],
  };
}

export async function importKeys(
  context: Context,
  source: KeySource,
  replaceSecrets = false,
): Promise<ImportReport> {
  const run = new Import(context, replaceSecrets);
  await readKeys(context, source, (batch) => run.take(batch));

  const report = await run.finish();
  run.checkNotEmpty();
  return report;
}

/** Lets the caller supply a key that is not in the keyring. True if it did. */
export async function askForKey(context: Context, keyIds: string[], secret: boolean): Promise<boolean> {
  if (!holds(context.principal, secret ? "manage" : "import")) return false;
  const answer = await askCaller(context, "missing-key", { keyIds, secret });

  if (answer) await importKeys(context, { kind: "bytes", data: answer.data });
  return answer !== undefined;
}
