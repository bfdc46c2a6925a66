import type { Agent } from "../../agent.js";
import { failure, isDeclined, notice } from "../dialogs/parts.js";

const TOPICS = ["keyring", "lock", "apps", "audit"] as const;
export type Topic = (typeof TOPICS)[number];

/** A large import brings thousands of events, which must not each cause a reload. */
const GATHERING = 150;
const NOTICE_TIME = 6000;

/** What every view works with: the agent, news of its changes, and the place for a word to the user. */
export class Desk extends EventTarget {
  readonly agent: Agent;
  /** What was last said, while it is shown. */
  notice: unknown;
  readonly #gathering = new Set<Topic>();
  readonly #closed = new AbortController();
  #noticeTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(agent: Agent) {
    super();
    this.agent = agent;

    const onEvent = ({ type }: { type: string }): void =>
      this.#gather(type === "groups" ? "keyring" : TOPICS.find((topic) => topic === type));
    // This ends only with the connection, which the page hears of by itself.
    agent.subscribe({ topics: [...TOPICS] }, { onEvent }).catch(() => {});

    // No event tells of settings that were changed in a terminal, and validity depends on them.
    addEventListener("focus", () => this.#gather("keyring"), { signal: this.#closed.signal });
  }

  /** Does what the user asked for, and says how it went. `work` gives the words for success, if there are any. */
  async act(work: () => Promise<unknown>): Promise<void> {
    try {
      const outcome = await work();
      if (outcome) this.say(notice("good", outcome), NOTICE_TIME);
    } catch (error) {
      if (!isDeclined(error)) this.say(failure(error));
    }
    for (const topic of TOPICS) this.#gather(topic);
  }

  /** With no time given, it stays until it is dismissed or replaced. */
  say(content: unknown, milliseconds?: number): void {
    clearTimeout(this.#noticeTimer);
    if (milliseconds) this.#noticeTimer = setTimeout(() => this.say(undefined), milliseconds);

    this.notice = content;
    this.dispatchEvent(new Event("notice"));
  }

  /** Ends the connection for good, and with it any dialog, so that nothing typed can reach whoever listens next. */
  close(): void {
    this.#closed.abort();
    this.agent.close();

    for (const child of [...document.body.children]) if (child.shadowRoot) child.remove();
  }

  #gather(topic: Topic | undefined): void {
    if (!topic || this.#gathering.has(topic)) return;

    this.#gathering.add(topic);
    setTimeout(() => {
      this.#gathering.delete(topic);
      this.dispatchEvent(new Event(topic));
    }, GATHERING);
  }
}
