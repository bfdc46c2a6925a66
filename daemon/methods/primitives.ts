import { setImmediate } from "node:timers/promises";
import { invalid } from "../../proto/errors.js";
import type { InputParams } from "../../proto/methods/method.js";
import type { CipherParams, HashParams, primitiveMethods } from "../../proto/methods/primitives.js";
import type { CheckedParams, Result } from "../../proto/methods.js";
import type { Context } from "../operations/context.js";
import { type Family, Handles } from "../operations/handles.js";
import { deliver, openDestination, openSource, transferHost } from "../operations/transfer.js";
import { CIPHERS, HASHES, type Hash } from "../pgp/algorithms.js";
import { ByteReader, type Chunks, collect } from "../pgp/bytes/reader.js";
import { loadChainingCipher } from "../pgp/crypto/block-cipher.js";
import { BlockMode, type ModeOptions } from "../pgp/crypto/block-modes.js";
import { Digest } from "../pgp/crypto/digests.js";
import { admitPrimitive } from "../pgp/policy.js";
import { Input } from "../threads/input.js";
import type { Handlers } from "./handler.js";

type Step<Params, Value> = (params: Params & { handle: number }, context: Context) => Promise<Value>;
type Piece = { data: Uint8Array };

/** How long this work may keep the main thread from other calls, in milliseconds. */
const LONGEST_TURN = 5;

/** The call's input in slices. Other calls get their turns between them, and this one may be cancelled. */
async function* slices(context: Context, params: InputParams): AsyncGenerator<Uint8Array> {
  const { signal } = context.call;
  const input = new Input(await openSource(context, params), transferHost(context), signal);
  let turnBegan = performance.now();

  try {
    for await (const slice of input) {
      yield slice;
      if (performance.now() - turnBegan < LONGEST_TURN) continue;

      await setImmediate();
      signal.throwIfAborted();
      turnBegan = performance.now();
    }
  } finally {
    await input.close();
  }
}

function hashOf({ algorithm, legacy }: HashParams): Hash {
  admitPrimitive(HASHES[algorithm], legacy);
  return HASHES[algorithm];
}

async function absorb(digest: Digest, input: Chunks): Promise<Digest> {
  for await (const slice of input) digest.update(slice);
  return digest;
}

async function digestWhole(digest: Digest, input: Chunks): Promise<Result<"hash.digest">> {
  return { digest: (await absorb(digest, input)).finish() };
}

async function startCipher(params: CipherParams, direction: ModeOptions["direction"]): Promise<BlockMode> {
  const { algorithm, key, mode, padding, iv, legacy } = params;
  const cipher = CIPHERS[algorithm];

  admitPrimitive(cipher, legacy);
  if (key.length !== cipher.keySize) {
    throw invalid(
      `${algorithm} takes a key of ${cipher.keySize} bytes, and this one has ${key.length}`,
      "give the key's bytes, and not their hex or a password",
    );
  }

  // A copy, since the key outlives the call and would keep the buffer that it came in alive.
  const keyed = await loadChainingCipher({ cipher, key: Uint8Array.from(key) });
  return new BlockMode(keyed, { mode, direction, padding, iv });
}

async function* through(mode: BlockMode, input: Chunks): AsyncGenerator<Uint8Array> {
  for await (const slice of input) yield mode.update(slice);
}

async function cipherWhole(
  direction: ModeOptions["direction"],
  params: CheckedParams<"cipher.encrypt">,
  context: Context,
): Promise<Piece> {
  const mode = await startCipher(params, direction);
  const source = slices(context, params);
  const input = new ByteReader(source);

  async function* output(): AsyncGenerator<Uint8Array> {
    if (params.resync) {
      const prefix = mode.update(await input.readUpTo(CIPHERS[params.algorithm].blockSize + 2));
      mode.resync();
      yield prefix;
    }
    yield* through(mode, input);
    yield mode.finish();
  }

  try {
    return { data: await deliver(context, await openDestination(context, params), output()) };
  } finally {
    await source.return(undefined);
  }
}

// An update works on a copy, so that one which fails or is cancelled changes nothing.

function updateDigest(family: "hash" | "hmac"): Step<Piece, Result<"hash.update">> {
  return ({ handle, data }, context) =>
    Handles.of(context).use(family, handle, async (slot) => {
      slot.state = await absorb(slot.state.copy(), slices(context, { data }));
      return {};
    });
}

const updateCipher: Step<Piece, Piece> = ({ handle, data }, context) =>
  Handles.of(context).use("cipher", handle, async (slot) => {
    const mode = slot.state.copy();
    const output = await collect(through(mode, slices(context, { data })));

    slot.state = mode;
    return { data: output };
  });

function finishDigest(family: "hash" | "hmac"): Step<unknown, Result<"hash.finish">> {
  return ({ handle }, context) =>
    Handles.of(context).take(family, handle, (digest) => ({ digest: digest.finish() }));
}

function copy(family: Family): Step<unknown, Result<"hash.copy">> {
  return ({ handle }, context) => {
    const handles = Handles.of(context);
    return handles.use(family, handle, ({ state }) => handles.add(family, state.copy()));
  };
}

function reset(family: Family): Step<{ iv?: Uint8Array }, Result<"hash.reset">> {
  return ({ handle, iv }, context) =>
    Handles.of(context).use(family, handle, (slot) => {
      slot.state = slot.state.restarted(iv);
      return {};
    });
}

function close(family: Family): Step<unknown, Result<"hash.close">> {
  return ({ handle }, context) => Handles.of(context).take(family, handle, () => ({}));
}

export const primitiveHandlers: Handlers<keyof typeof primitiveMethods> = {
  "hash.digest": (params, context) => digestWhole(Digest.hash(hashOf(params)), slices(context, params)),
  "hash.create": (params, context) => Handles.of(context).add("hash", Digest.hash(hashOf(params))),
  "hash.update": updateDigest("hash"),
  "hash.copy": copy("hash"),
  "hash.reset": reset("hash"),
  "hash.finish": finishDigest("hash"),
  "hash.close": close("hash"),

  "hmac.digest": (params, context) =>
    digestWhole(Digest.hmac(hashOf(params), params.key), slices(context, params)),
  "hmac.create": (params, context) =>
    Handles.of(context).add("hmac", Digest.hmac(hashOf(params), params.key)),
  "hmac.update": updateDigest("hmac"),
  "hmac.copy": copy("hmac"),
  "hmac.reset": reset("hmac"),
  "hmac.finish": finishDigest("hmac"),
  "hmac.close": close("hmac"),

  "cipher.encrypt": (params, context) => cipherWhole("encrypt", params, context),
  "cipher.decrypt": (params, context) => cipherWhole("decrypt", params, context),
  "cipher.create": async (params, context) =>
    Handles.of(context).add("cipher", await startCipher(params, params.direction)),
  "cipher.update": updateCipher,
  "cipher.resync": ({ handle }, context) =>
    Handles.of(context).use("cipher", handle, ({ state }) => {
      state.resync();
      return {};
    }),
  "cipher.copy": copy("cipher"),
  "cipher.reset": reset("cipher"),
  "cipher.finish": ({ handle }, context) =>
    Handles.of(context).take("cipher", handle, (mode) => ({ data: mode.finish() })),
  "cipher.close": close("cipher"),
};
