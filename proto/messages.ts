import { Packr } from "msgpackr";
import { KeywardError } from "./errors.js";
import { BIN32 } from "./frames.js";
import { checkLimit } from "./limits.js";

export const REQUEST = 0;
export const REPLY = 1;
export const NOTIFICATION = 2;

/** The three messages of msgpack-RPC. */
export type Message =
  | [type: typeof REQUEST, id: number, method: string, params?: unknown]
  | [type: typeof REPLY, id: number, error: unknown, result: unknown]
  | [type: typeof NOTIFICATION, method: string, params?: unknown];

export type Fields = Record<string, unknown>;

// Without these options msgpackr writes extensions of its own that no other library reads.
const packr = new Packr({
  useRecords: false,
  mapsAsObjects: true,
  variableMapSize: true,
  encodeUndefinedAsNil: true,
  int64AsType: "number",
});

export function encodeMessage(message: Message): Uint8Array {
  const frame = packr.pack(message);

  checkLimit("frame", frame.length, "send large data as a stream or a file");
  return frame;
}

/** A `chunk` notification in two parts, the second being `data` itself, so that bulk data is not copied into a frame. */
export function encodeChunk(call: number, data: Uint8Array): [head: Uint8Array, data: Uint8Array] {
  const withNil = packr.pack([NOTIFICATION, "chunk", [{ call, data: null }]]);
  const head = Uint8Array.of(...withNil.subarray(0, -1), BIN32, 0, 0, 0, 0);

  new DataView(head.buffer).setUint32(head.length - 4, data.length);
  return [head, data];
}

/** Decodes a frame that a `FrameReader` has vetted. */
export function decodeMessage(frame: Uint8Array): Message {
  const value = unpack(frame);

  if (Array.isArray(value)) {
    const [type, second, third] = value;

    if (type === REQUEST && Number.isSafeInteger(second) && typeof third === "string")
      return value as Message;
    if (type === REPLY && Number.isSafeInteger(second)) return value as Message;
    if (type === NOTIFICATION && typeof second === "string") return value as Message;
  }
  throw new KeywardError(
    "PROTOCOL_ERROR",
    "that is not a msgpack-RPC message",
    "a request is [0, id, method, [params]]",
  );
}

function unpack(frame: Uint8Array): unknown {
  try {
    return packr.unpack(frame);
  } catch {
    return undefined;
  }
}

function isFields(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/**
 * The one map in a message's params, or undefined if they have another shape. A nil field counts as left
 * out, and so does an empty list in place of the map, which is how Lua sends an empty table.
 */
export function fieldsOf(params: unknown): Fields | undefined {
  if (params === undefined || params === null) return {};
  if (!Array.isArray(params) || params.length > 1) return undefined;

  const map: unknown = params[0] ?? {};
  if (Array.isArray(map) && map.length === 0) return {};
  if (!isFields(map)) return undefined;

  return Object.fromEntries(Object.entries(map).filter(([, value]) => value !== null));
}
