import { html, render, type TemplateResult } from "lit";
import type { Agent } from "../../agent.js";
import { codeOf } from "../dialogs/parts.js";
import { type AskedQuestion, withDialogs } from "../dialogs/wiring.js";
import { connect } from "../index.js";
import { Desk } from "./desk.js";
import { Shell } from "./shell.js";

// The page that `keyward ui` opens. It is an ordinary WebSocket client.

const STORED = "keyward.token";

/** Takes the link out of the address bar, and adds the secret that makes it this tab's alone. */
function takeToken(): string | undefined {
  const stored = sessionStorage.getItem(STORED) ?? undefined;
  const [, link] = /^#link=(.*)$/.exec(location.hash) ?? [];
  if (link === undefined) return stored;

  history.replaceState(null, "", "/");
  if (stored?.startsWith(`${link}.`)) return stored;
  return `${link}.${crypto.randomUUID()}`;
}

/** It offers no second try: whoever holds the port by then may be another user, who could ask for a passphrase. */
function showGate(title: string, explanation: string): void {
  const gate: TemplateResult = html`<main class="gate">
    <img src="/manager.svg" alt="" width="56" height="56" />
    <h1>${title}</h1>
    <p>${explanation} For a new link, run this in a terminal:</p>
    <code>keyward ui</code>
  </main>`;

  document.title = `${title} · keyward`;
  render(gate, document.body);
}

/** Another program's question may come while this tab is hidden, so its title says so until that is dealt with. */
function callAttention({ call }: AskedQuestion): object {
  if (call !== null || !document.hidden) return {};

  document.title = "● Your answer is needed · keyward";
  document.addEventListener("visibilitychange", () => (document.title = "keyward"), { once: true });
  return {};
}

async function run(token: string): Promise<void> {
  let agent: Agent;
  render(html`<main class="gate"><span class="spinner"></span><h1>Connecting…</h1></main>`, document.body);

  try {
    const options = { url: `ws://${location.host}`, token, app: "key manager", prompter: true };
    agent = await withDialogs(connect, options, callAttention);
  } catch (error) {
    if (codeOf(error) === "DENIED")
      return showGate("This link is used up", "A link opens one tab, once, within five minutes.");
    return showGate("The agent does not answer", "It has stopped, or the key manager was turned off.");
  }

  const desk = new Desk(agent);
  sessionStorage.setItem(STORED, token);
  render(new Shell(desk), document.body);

  await agent.closed();
  desk.close();
  showGate("The connection has ended", "The agent has stopped, or the key manager was turned off.");
}

// A new link pasted into this tab changes only the fragment, which loads nothing by itself.
addEventListener("hashchange", () => location.hash.startsWith("#link=") && location.reload());

// A file dropped in the wrong place would otherwise take the page's place.
for (const type of ["dragover", "drop"] as const)
  addEventListener(type, (event) => event.dataTransfer?.types.includes("Files") && event.preventDefault());

const token = takeToken();
if (token) void run(token);
else showGate("This tab has no link", "The key manager opens through a one-time link.");
