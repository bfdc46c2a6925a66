import { html, type TemplateResult } from "lit";
import type { Result } from "../../../proto/methods.js";
import type { Signature } from "../../../proto/outcomes.js";
import { grouped, keyLabel, printable } from "../../../proto/text.js";
import { type IconName, icon } from "../dialogs/icons.js";
import { codeOf, sentence, type Tone } from "../dialogs/parts.js";
import { moment } from "./format.js";

/** The title is always the page's own words, so that no user ID can pass for a verdict. */
export interface Verdict {
  tone: Tone;
  title: string;
  lines: unknown[];
}

const ICONS: Record<Tone, IconName> = { good: "check", warn: "warning", bad: "cross", plain: "question" };
/** The worst first. */
const TONES: Tone[] = ["bad", "warn", "plain", "good"];

const FAILURES: Record<string, string> = {
  BAD_SIGNATURE: "Bad signature: do not trust this",
  CORRUPT_DATA: "Damaged or tampered with: do not trust this",
  TRUNCATED_DATA: "This is cut short",
  NO_SECRET_KEY: "This is not for any key of yours",
  NOT_OPENPGP: "This is not an OpenPGP message",
  BAD_PASSPHRASE: "The passphrase or password is wrong",
  LEGACY_REQUIRED: "This is in a weak, old format",
};

function judgeSignature(signature: Signature): Verdict {
  const { status, validity, fingerprint, keyId, userId, created, reason } = signature;
  const name = printable(userId ?? (keyId ? `key ${grouped(keyId)}` : "an unnamed key"));
  const signer = fingerprint ? html`<a href="#/keys/${fingerprint}"><bdi>${name}</bdi></a>` : name;
  const when = created === null ? "" : `, ${moment(created)}`;

  if (status === "good" && (validity === "full" || validity === "ultimate"))
    return { tone: "good", title: "Good signature", lines: [html`Signed by ${signer}${when}.`] };

  const claim = html`It claims to be from ${signer}${when}.`;
  if (status === "good") {
    const next =
      "Anyone can make a key in any name. Compare its fingerprint with its owner, then certify it.";
    return { tone: "warn", title: "Signed, but by a key that is not verified", lines: [claim, next] };
  }
  if (status === "unknown-key")
    return {
      tone: "warn",
      title: "The signature cannot be checked",
      lines: [claim, "Import that key, and try again."],
    };

  const lines = [claim, sentence(reason ?? `it is by ${keyLabel({ keyId: keyId ?? "", userId })}`)];
  return { tone: "bad", title: `The signature is ${status}: do not rely on it`, lines };
}

export function judge({ encrypted, signatures, warnings }: Result<"decode">): Verdict {
  const judged = signatures
    .map(judgeSignature)
    .sort((left, right) => TONES.indexOf(left.tone) - TONES.indexOf(right.tone));
  const unsigned: Verdict = {
    tone: encrypted ? "plain" : "warn",
    title: encrypted ? "Decrypted, but not signed" : "Not signed",
    lines: ["Nothing shows who wrote it."],
  };
  const [worst = unsigned, ...others] = judged;
  const isCaveated = warnings.length > 0 && worst.tone === "good";

  return {
    tone: isCaveated ? "warn" : worst.tone,
    title: isCaveated ? "Good signature, with a warning" : worst.title,
    lines: [
      ...worst.lines,
      ...others.map(({ title, lines }) => html`Also: ${title}. ${lines[0]}`),
      ...warnings.map(({ message }) => sentence(message)),
      encrypted ? "It was encrypted." : "It was not encrypted.",
    ],
  };
}

export function judgeFailure(error: unknown, fallback: string): Verdict {
  const message = error instanceof Error ? error.message : String(error);
  const lines = message
    .replace(/with: keyward key import FILE$/, "under Keys")
    .split("\n")
    .map(sentence);

  return { tone: "bad", title: FAILURES[codeOf(error) ?? ""] ?? fallback, lines };
}

/** It takes the focus when it appears, which brings it into sight and has it read out. */
export function drawVerdict({ tone, title, lines }: Verdict, actions?: unknown): TemplateResult {
  return html`<section class="verdict ${tone}" tabindex="-1" aria-labelledby="verdict" aria-describedby="grounds">
    <span class="seal">${icon(ICONS[tone])}</span>
    <div>
      <h2 id="verdict">${title}</h2>
      <div id="grounds">${lines.map((line) => html`<p>${line}</p>`)}</div>
      ${actions}
    </div>
  </section>`;
}
