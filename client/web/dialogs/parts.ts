import { html, nothing, type TemplateResult } from "lit";
import type { Key, Validity } from "../../../proto/keys.js";
import { grouped, printable } from "../../../proto/text.js";
import { type Obstacle, obstacleTo, userIdFor } from "../../key-search.js";
import { type IconName, icon } from "./icons.js";
import { type Say, speaker } from "./wording.js";

// The pieces that dialogs and pages are drawn from. Other people's text goes through `printable`, into a `bdi`.

export type Tone = "good" | "warn" | "bad" | "plain";
export type Standing = Validity | Obstacle;

interface Named {
  keyId: string | null;
  userId: string | null;
}

const LOOKS: Record<Standing, [Tone, IconName]> = {
  ultimate: ["good", "key"],
  full: ["good", "check"],
  marginal: ["warn", "question"],
  unknown: ["plain", "question"],
  revoked: ["bad", "cross"],
  expired: ["bad", "clock"],
  disabled: ["plain", "cross"],
  unfit: ["plain", "cross"],
};

export function splitName(userId: string): { name: string; address: string } {
  const text = printable(userId).trim();
  const open = text.endsWith(">") ? text.lastIndexOf("<") : -1;

  return open > 0
    ? { name: text.slice(0, open).trim(), address: text.slice(open + 1, -1) }
    : { name: text, address: "" };
}

export function nameOf(key: Key, search = ""): Named & { keyId: string; fingerprint: string } {
  return { fingerprint: key.fingerprint, keyId: key.keyId, userId: userIdFor(key, search)?.text ?? null };
}

/** For where there is room for one line of text, which may be cut short. */
export function lineFor({ keyId, userIds }: Key): string {
  return [...userIds.slice(0, 1).map(({ text }) => printable(text)), grouped(keyId)].join(" · ");
}

export function standingOf(key: Key, search = "", usage?: "encrypt"): Standing {
  const userId = userIdFor(key, search);
  return obstacleTo(key, usage) ?? (userId?.revoked ? "revoked" : (userId?.validity ?? "unknown"));
}

export function badge(standing: Standing, say: Say = speaker()): TemplateResult {
  const [tone, name] = LOOKS[standing];
  return html`<span class="badge ${tone}">${icon(name)}${say(standing)}</span>`;
}

export function avatar({ keyId, userId }: Named): TemplateResult {
  const words = splitName(userId ?? "").name.match(/\p{L}[\p{L}\p{M}'’-]*/gu) ?? ["?"];
  const initials = words.slice(0, 2).map(([first]) => first);
  const hue = Number.parseInt(keyId?.slice(-4) ?? "0", 16) % 360;

  // The property, since a strict content security policy forbids the attribute.
  return html`<span class="avatar" aria-hidden="true" .style=${`--hue: ${hue}`}>${initials}</span>`;
}

/** A key by its name and address, and by its key ID unless there is no room for that. */
export function person(key: Named, { say = speaker(), isBrief = false } = {}): TemplateResult {
  const { name, address } = splitName(key.userId ?? "");
  const keyId = key.keyId && !(isBrief && address) ? html`<code>${grouped(key.keyId)}</code>` : nothing;

  return html`<span class="person">
    ${avatar(key)}
    <span class="names">
      <bdi class="name">${name || say("noName")}</bdi>
      <span class="detail">${address ? html`<bdi>${address}</bdi> ` : nothing}${keyId}</span>
    </span>
  </span>`;
}

export function notice(tone: Tone, content: unknown): TemplateResult {
  return html`<div class="notice ${tone}">${icon(tone === "good" ? "check" : "warning")}<div>${content}</div></div>`;
}

/** The agent words its errors for a terminal, in lower case and with no full stop. */
export function sentence(line: string): string {
  const text = printable(line).replace(/^[a-z](?=[a-z]*[ ,])/, (letter) => letter.toUpperCase());
  return /[.?!]$|: /.test(text) ? text : `${text}.`;
}

export function failure(error: unknown): TemplateResult {
  const [cause, ...next] = (error instanceof Error ? error.message : String(error)).split("\n").map(sentence);
  return notice("bad", html`<strong>${cause}</strong>${next.map((line) => html`<div>${line}</div>`)}`);
}

/** By its code, since an error may come from another copy of the library. */
export function codeOf(error: unknown): string | undefined {
  return (error as { code?: string } | undefined)?.code;
}

/** Whether an error only says that the user thought better of it. */
export function isDeclined(error: unknown): boolean {
  return ["CANCELLED", "CONFIRMATION_REQUIRED", "PASSPHRASE_REQUIRED"].includes(codeOf(error) ?? "");
}
