import type { Subkey } from "../../../proto/keys.js";

const UNITS = ["bytes", "KiB", "MiB", "GiB", "TiB"];

export function day(seconds: number): string {
  return new Date(seconds * 1000).toLocaleDateString(undefined, { dateStyle: "medium" });
}

export function moment(seconds: number): string {
  return new Date(seconds * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
}

/** As a clock shows it: `9:05`, or `1:59:05`. */
export function countdown(seconds: number): string {
  const padded = (value: number): string => String(Math.floor(value) % 60).padStart(2, "0");
  const minutes =
    seconds < 3600 ? Math.floor(seconds / 60) : `${Math.floor(seconds / 3600)}:${padded(seconds / 60)}`;

  return `${minutes}:${padded(seconds)}`;
}

export function size(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${UNITS[power]}`;
}

export function tally(count: number, noun: string): string {
  return `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;
}

export function algorithmOf({ algorithm, bits }: Subkey): string {
  return ["rsa", "dsa", "elgamal"].includes(algorithm) ? `${algorithm}${bits}` : algorithm;
}

export function lifeOf({ revoked, expired, expires }: Subkey): string {
  if (revoked) return "revoked";
  return expires === null ? "never expires" : `${expired ? "expired" : "expires"} ${day(expires)}`;
}
