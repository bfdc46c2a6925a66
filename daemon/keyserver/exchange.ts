import type { TlsPeer } from "../../proto/tls.js";
import { Dialer, type Route } from "./dialer.js";
import type { Driver } from "./driver.js";
import { Outage } from "./faults.js";

interface Link {
  dialer: Dialer;
  driver: Driver;
}

export interface Request<Value> {
  route: Route;
  Driver: new (dialer: Dialer) => Driver;
  work(driver: Driver): Promise<Value>;
  onPeer(peer: TlsPeer): void;
  /** Whether to wait out the server's back-off, for want of another server to try. */
  isPatient: boolean;
}

/** The connections to one server that no request is using. */
export class Links {
  #idle: Link[] = [];

  /** Those made for another route are closed: the server's options, or who logs in, have changed. */
  take({ route, Driver }: Request<unknown>): Link {
    for (let link = this.#idle.pop(); link; link = this.#idle.pop()) {
      if (JSON.stringify(link.dialer.route) === JSON.stringify(route)) return link;
      link.dialer.close();
    }

    const dialer = new Dialer(route);
    return { dialer, driver: new Driver(dialer) };
  }

  giveBack(link: Link): void {
    this.#idle.push(link);
  }

  close(): void {
    for (const { dialer } of this.#idle.splice(0)) dialer.close();
  }
}

export type ExchangeEvent =
  | { type: "connected" }
  | { type: "settled"; exchange: Exchange }
  | { type: "outage"; exchange: Exchange; outage: Outage };

let exchanges = 0;

/** One try at one request. Its fields are private, so no snapshot of an actor shows a password. */
export class Exchange {
  readonly id: string = `exchange.${exchanges++}`;
  readonly isPatient: boolean;
  readonly outcome: Promise<unknown>;
  readonly #request: Request<unknown>;
  #resolve: (value: unknown) => void = () => {};
  #reject: (error: unknown) => void = () => {};
  #link: Link | undefined;

  constructor(request: Request<unknown>) {
    this.#request = request;
    this.isPatient = request.isPatient;
    this.outcome = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  /** The actor hears how it went before the caller does, so that a second try meets the back-off. */
  async start(links: Links, report: (event: ExchangeEvent) => void): Promise<void> {
    const link = links.take(this.#request);
    this.#link = link;
    link.dialer.onReady = (peer) => {
      report({ type: "connected" });
      if (peer) this.#request.onPeer(peer);
    };

    try {
      const value = await this.#request.work(link.driver);
      if (!this.#link) return;

      this.#link = undefined;
      links.giveBack(link);
      report({ type: "settled", exchange: this });
      this.#resolve(value);
    } catch (error) {
      if (!this.#link) return;

      report(
        error instanceof Outage
          ? { type: "outage", exchange: this, outage: error }
          : { type: "settled", exchange: this },
      );
      this.fail(error);
    }
  }

  /** Ends it at once, wherever it is. */
  fail(error: unknown): void {
    this.#link?.dialer.close();
    this.#link = undefined;
    this.#reject(error);
  }
}
