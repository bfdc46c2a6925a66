import { randomBytes } from "node:crypto";
import { hashToken } from "../../actors/grants.js";
import { type Clock, unixSeconds } from "../../clock.js";

const LINK_SECONDS = 300;
const CLAIM_SECONDS = 12 * 3600;

interface Secret {
  isClaimed: boolean;
  expires: number;
  end(): void;
}

/**
 * The secrets that let a page in. The first page to bring a link adds a secret of its own, as `LINK.SECRET`, and
 * from then on only that pair will do. So a reload works, and the link in a browser's history is worth nothing.
 */
export class OneTimeLinks {
  readonly #clock: Clock;
  /** By their hashes. */
  readonly #secrets = new Map<string, Secret>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** `onEnd` is called once the link is used, stale or withdrawn. */
  issue(onEnd: () => void): { link: string; expires: number } {
    const link = randomBytes(32).toString("base64url");
    return { link, expires: this.#keep(link, false, onEnd).expires };
  }

  admits(token: string): boolean {
    if (this.#find(token)?.isClaimed) return true;

    const [, link = ""] = /^([\w-]+)\.[\w-]{32,128}$/.exec(token) ?? [];
    const unused = this.#find(link);
    if (!unused) return false;

    unused.end();
    this.#keep(token, true);
    return true;
  }

  withdrawAll(): void {
    for (const { end } of this.#secrets.values()) end();
  }

  /** Timers stand still while the machine sleeps, so the time is looked at too. */
  #find(text: string): Secret | undefined {
    const secret = this.#secrets.get(hashToken(text));
    return secret && unixSeconds(this.#clock) < secret.expires ? secret : undefined;
  }

  #keep(text: string, isClaimed: boolean, onEnd?: () => void): Secret {
    const hash = hashToken(text);
    const seconds = isClaimed ? CLAIM_SECONDS : LINK_SECONDS;

    const end = (): void => {
      this.#clock.clearTimeout(timer);
      this.#secrets.delete(hash);
      onEnd?.();
    };
    const timer = this.#clock.setTimeout(end, seconds * 1000);
    const secret = { isClaimed, expires: unixSeconds(this.#clock) + seconds, end };

    this.#secrets.set(hash, secret);
    return secret;
  }
}
