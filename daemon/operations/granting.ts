import { randomBytes } from "node:crypto";
import type { App, Operation } from "../../proto/apps.js";
import { invalid, KeywardError } from "../../proto/errors.js";
import { keyIdOf } from "../../proto/fingerprints.js";
import { checkLimit } from "../../proto/limits.js";
import { printable } from "../../proto/text.js";
import { hashToken } from "../actors/grants.js";
import { sessionsOf } from "../actors/services.js";
import { nameOf } from "../pgp/certificates/view.js";
import { type Grant, hasSocket } from "../store/grants.js";
import type { Context } from "./context.js";
import { checkExpiry } from "./editing.js";
import { findOne } from "./finding.js";

export type Terms = Pick<Grant, "name" | "allow" | "keys" | "confirm" | "expires" | "origin" | "peer">;

export interface Granted {
  grant: Grant;
  token: string;
}

export function usesKeys(allow: Operation[]): boolean {
  return allow.some((operation) => ["sign", "decrypt", "authenticate", "unlock", "raw"].includes(operation));
}

/** Keys are settled when they are granted, so that neither a later import nor a change to a group adds to them. */
export function settleKeys(context: Context, specs: string[]): string[] {
  const fingerprints = specs.flatMap((text) => {
    const spec = context.spec(text);
    if (spec.kind === "group") return context.keyring.store.groups.flatten(spec.text);

    return findOne(context, text, { secret: true }).view.name.fingerprint;
  });
  return [...new Set(fingerprints)];
}

/** Whether a browser could send this as a page's origin. */
export function isOrigin(text: string): boolean {
  return /^[a-z][a-z0-9+.-]*:\/\/[a-z0-9._:[\]-]{1,255}$/.test(text);
}

export function parseOrigin(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const isBare = url && /^\/?$/.test(url.pathname + url.search + url.hash + url.username);
  const origin = isBare ? `${url.protocol}//${url.host}` : "";
  if (isOrigin(origin)) return origin;

  throw invalid(
    `"${printable(text)}" is not an origin`,
    "give a scheme and one host, such as https://notes.example.org",
  );
}

export function checkTerms(context: Context, { name, allow, keys, expires }: Terms): void {
  const { grants } = context.agent;
  checkExpiry(context, expires ?? undefined);
  checkLimit("grants", grants.all().length + 1, "revoke one first");

  if (context.keyring.kind !== "stored") throw invalid("a grant is for a stored keyring", "name another");
  if (grants.named(name))
    throw new KeywardError(
      "ALREADY_EXISTS",
      `there is already an app "${printable(name)}"`,
      "choose another name, or revoke that one first",
    );
  if (keys.length === 0 && usesKeys(allow.filter((operation) => operation !== "decrypt")))
    throw invalid(
      "those operations need a key, and none is named",
      "name each with --key (the `keys` option)",
    );
}

export async function grant(context: Context, terms: Terms): Promise<Granted> {
  const { agent, keyring, now } = context;
  checkTerms(context, terms);

  const token = `kw_${randomBytes(32).toString("base64url")}`;
  const made: Grant = {
    ...terms,
    allow: [...new Set(terms.allow)],
    id: randomBytes(4).toString("hex"),
    tokenHash: hashToken(token),
    keyring: keyring.name,
    created: now,
  };

  agent.grants.add(made);
  agent.store.audit.trimWhole();
  await agent.listeners.review();
  return { grant: made, token };
}

export function describeApp(context: Context, granted: Grant): App {
  const { agent } = context;
  const { id: _id, tokenHash: _hash, keys, ...terms } = granted;
  const keyring = agent.keyrings.list().find(({ name }) => name === terms.keyring);

  return {
    ...terms,
    keys: keys.map((fingerprint) => {
      const certificate = keyring?.get(fingerprint)?.certificate;
      return certificate
        ? nameOf(certificate, context.moment())
        : { fingerprint, keyId: keyIdOf(fingerprint), userId: null };
    }),
    socket: hasSocket(granted) ? agent.listeners.socketOf(granted) : null,
    connections: sessionsOf(agent, granted).length,
  };
}
