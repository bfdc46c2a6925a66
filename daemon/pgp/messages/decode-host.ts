import type { AgentEvent } from "../../../proto/events.js";
import type { Recipient, Signature } from "../../../proto/outcomes.js";
import type { Chunks } from "../bytes/reader.js";
import type { PublicKey } from "../packets/public-key.js";
import type { SessionKey } from "../packets/session-keys.js";
import type { SignaturePacket } from "../packets/signature.js";
import type { Envelopes } from "./encrypted-data.js";

export interface DecodeOptions {
  signature: Uint8Array | undefined;
  /** Whether the data under a detached signature is output. */
  copySignedData: boolean;
  legacy: boolean;
  lineEnds: "lf" | "crlf" | "stored";
  passThrough: boolean;
  importKeys: boolean;
  reportBadSignatures: boolean;
  requireSignature: boolean;
  oneMessage: boolean;
  verifyOnly: boolean;
}

export interface Opened {
  /** The session key, or a random one in its place, so that failing to find it looks like damaged data. */
  key: SessionKey;
  recipients: Recipient[];
  /** The error, in wire form, to give if the integrity check fails. It depends on public facts alone. */
  failure: string | undefined;
}

/** What came of checking a signature with its key. */
export interface Checked {
  /** Why it is bad, if it is. */
  fault: string | undefined;
  /** Whether the data that it signs was encrypted. */
  encrypted: boolean;
}

/** What decoding asks of the agent. It may run on another thread, so all that passes is plain data. */
export type DecodeHost = {
  emit(event: AgentEvent): Promise<void>;
  openEnvelopes(envelopes: Envelopes): Promise<Opened>;
  /** The key to check a signature with; undefined if there is none, or its algorithms are not supported. */
  findIssuer(signature: SignaturePacket): Promise<PublicKey | undefined>;
  /** Weighs a checked signature against its key's standing and the policy. */
  judge(signature: SignaturePacket | undefined, checked: Checked | undefined): Promise<Signature>;
  takeKeys(packets: Uint8Array): Promise<void>;
};

/** Keeps bytes, of any size, until they are wanted. */
export interface Spool {
  write(data: Uint8Array): Promise<void>;
  read(): Chunks;
}

/** Where decoding reads and writes, on its own thread. */
export interface DecodeIo {
  /** Unless `authentic`, the bytes must reach nobody before the whole decode has succeeded. */
  write(data: Uint8Array, authentic: boolean): Promise<void>;
  spool(): Spool;
  /** Lets other work run, and throws if the call was cancelled. For loops that need not touch the input. */
  pause(): Promise<void>;
  /** What a detached signature signs, when that signature is the input. */
  signedData(): Promise<Chunks>;
}
