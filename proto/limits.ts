import { KeywardError } from "./errors.js";

export const KiB: number = 1024;
export const MiB: number = 1024 * KiB;
const GiB = 1024 * MiB;

/** Every limit on input. The reference page prints this table. */
export const LIMITS = {
  frame: { value: 64 * MiB, unit: "bytes", what: "one RPC frame" },
  frameValues: { value: 250_000, unit: "", what: "values in one frame sent to the agent" },
  frameDepth: { value: 32, unit: "", what: "msgpack nesting" },
  data: { value: 48 * MiB, unit: "bytes", what: "`data` in one call or result" },
  callsInFlight: { value: 256, unit: "", what: "calls running on one connection (more wait their turn)" },
  strangerFrame: {
    value: 16 * KiB,
    unit: "bytes",
    what: "all that a client sends before it is let in, which must be within 10 s",
  },
  strangers: { value: 64, unit: "", what: "connections that have not been let in (the oldest makes room)" },
  pairings: { value: 4, unit: "", what: "waiting requests for a grant from one origin" },
  grants: { value: 256, unit: "", what: "grants" },
  appConnections: { value: 128, unit: "", what: "connections of one app" },
  appRandom: { value: 64 * KiB, unit: "bytes", what: "random bytes in one call by an app" },
  auditShare: {
    value: 20_000,
    unit: "",
    what: "uses, and refusals, that the audit log keeps for each client",
  },
  audit: { value: 500_000, unit: "", what: "audit entries kept when a grant is added" },
  packetDepth: { value: 16, unit: "", what: "packet nesting" },
  packet: { value: MiB, unit: "bytes", what: "one signature or session key packet in a message" },
  aeadChunk: { value: 128 * MiB, unit: "bytes", what: "one chunk of GnuPG's OCB packet" },
  signatures: { value: 256, unit: "", what: "signatures on one message" },
  remarks: { value: MiB, unit: "bytes", what: "the notations and policies of the signatures in one call" },
  recipients: { value: 4096, unit: "", what: "recipients of one message" },
  passwords: { value: 16, unit: "", what: "passwords of one message" },
  trials: { value: 1024, unit: "", what: "trial decryptions of session keys for one message" },
  sections: { value: 1024, unit: "", what: "armored blocks in one message text" },
  blankRun: { value: MiB, unit: "bytes", what: "one run of blanks in signed cleartext" },
  certificate: { value: 32 * MiB, unit: "bytes", what: "one certificate" },
  selfSignatures: {
    value: 8192,
    unit: "",
    what: "self-signatures on one certificate (a costly one counts as several)",
  },
  listedCertifications: { value: 50_000, unit: "", what: "certifications in one listing" },
  damage: { value: 256, unit: "", what: "places where one keyring file's framing is damaged" },
  ignored: { value: 1024, unit: "", what: "padding, marker and unknown packets in one layer of a message" },
  keyserverReply: { value: 64 * MiB, unit: "bytes", what: "one reply from a keyserver" },
  mail: { value: 48 * MiB, unit: "bytes", what: "one mail" },
  // Every layer is held in memory, and a mail of full size may be both encrypted and signed.
  mailLayers: { value: 96 * MiB, unit: "bytes", what: "all the layers of one mail" },
  // Each may cost a prompt, a key derivation and many trial decryptions.
  mailMessages: { value: 64, unit: "", what: "OpenPGP parts in one mail" },
  mimeHeader: { value: 256 * KiB, unit: "bytes", what: "one MIME header" },
  mimeFields: { value: 1024, unit: "", what: "fields in one MIME header" },
  mimeParts: { value: 1024, unit: "", what: "MIME parts in one mail" },
  mimeDepth: { value: 32, unit: "", what: "MIME nesting" },
  handles: { value: 256, unit: "", what: "hash, HMAC and cipher handles on one connection" },
  secrets: { value: 1024, unit: "", what: "cached secrets of one app" },
  assuanData: { value: 64 * KiB, unit: "bytes", what: "the data of one inquiry on the gpg-agent socket" },
  sshMessage: { value: 256 * KiB, unit: "bytes", what: "one message on the ssh-agent socket" },
  groups: { value: 4096, unit: "", what: "groups in one import" },
  keyrings: { value: 64, unit: "", what: "keyrings that one connection sees" },
  photo: { value: MiB, unit: "bytes", what: "a new photo ID" },
  filterTerms: { value: 500, unit: "", what: "terms in one filter" },
  argon2Memory: { value: 2 * GiB, unit: "bytes", what: "Argon2 memory" },
  argon2Work: { value: 8 * GiB, unit: "bytes", what: "Argon2 memory times passes" },
} as const;

export type LimitName = keyof typeof LIMITS;

export function describeLimit(name: LimitName): string {
  const { value, unit } = LIMITS[name];

  if (unit !== "bytes") return String(value);
  if (value < MiB) return `${value / KiB} KiB`;
  return value >= GiB ? `${value / GiB} GiB` : `${value / MiB} MiB`;
}

/** Throws `LIMIT_EXCEEDED`, naming the limit, if `amount` is past it. */
export function checkLimit(name: LimitName, amount: number, ...advice: string[]): void {
  if (amount <= LIMITS[name].value) return;

  const cause = `the limit on ${LIMITS[name].what} is ${describeLimit(name)}`;
  throw new KeywardError("LIMIT_EXCEEDED", cause, ...advice);
}
