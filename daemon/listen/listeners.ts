import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { causeOf, KeywardError } from "../../proto/errors.js";
import type { ListenSettings } from "../../proto/methods/apps.js";
import type { Result } from "../../proto/methods.js";
import type { Agent, Listeners } from "../actors/services.js";
import { OWNER } from "../session/principal.js";
import { type Grant, hasSocket } from "../store/grants.js";
import { describeFault } from "../store/log.js";
import { frontEnds } from "./front-ends.js";
import { serveRpc } from "./rpc-stream.js";
import { pointTo, removeIfEmpty, UnixListener } from "./unix-socket.js";
import type { KeyManager } from "./web/key-manager.js";
import type { WebListener } from "./web/web-listener.js";

/** Every way in to the agent. */
export class AgentListeners implements Listeners {
  readonly #agent: Agent;
  readonly #own: UnixListener[];
  /** By their paths. */
  readonly #apps = new Map<string, UnixListener>();
  #web: WebListener | undefined;
  #keyManager: KeyManager | undefined;
  #turn: Promise<unknown> = Promise.resolve();
  #isClosed = false;

  constructor(agent: Agent) {
    this.#agent = agent;
    this.#own = [
      new UnixListener(agent.socket, (client) => serveRpc(agent, client, OWNER)),
      ...frontEnds(agent),
    ];
  }

  get webUrl(): string | null {
    return this.#web?.url ?? null;
  }

  /** In a folder of its own, which stays while the agent restarts, and so can be mounted in a container. */
  socketOf({ id }: Grant): string {
    return join(dirname(this.#agent.socket), id, "agent.sock");
  }

  /** A WebSocket that cannot be opened again must not keep the agent from starting. */
  async open(): Promise<void> {
    const settings = this.#agent.store.records.get("listener", "web");

    if (settings) await this.setWeb(settings).catch((error) => this.#complain("the WebSocket", error));
    await this.review();

    // The folders of grants that ended while no agent ran. Those in use now hold their sockets.
    const folder = dirname(this.#agent.socket);
    for (const name of readdirSync(folder)) removeIfEmpty(join(folder, name));
  }

  review(): Promise<void> {
    return this.#inTurn(async () => {
      for (const listener of this.#own) await listener.keepOpen();
      await this.#reviewApps();
      pointTo(this.#agent.store.home, this.#agent.socket);
    });
  }

  /** With no settings given, one that is open stays as it is. If the new one fails, the old one comes back. */
  async setWeb(settings: ListenSettings | undefined): Promise<string | null> {
    const { records } = this.#agent.store;

    await this.#inTurn(async () => {
      const before = records.get("listener", "web");
      if (this.#web && settings && Object.values(settings).every((value) => value === undefined)) return;

      const { checkSettings, openWebListener } = await import("./web/web-listener.js");
      if (settings) checkSettings(settings);
      this.#web?.close();
      this.#web = undefined;

      try {
        this.#web = settings && (await openWebListener(this.#agent, settings));
      } catch (error) {
        this.#web = before && (await openWebListener(this.#agent, before).catch(() => undefined));
        throw error;
      }
      records.put("listener", "web", settings && { ...settings, port: this.#web?.port });
    });
    return this.webUrl;
  }

  async openKeyManager(): Promise<Result<"apps.openKeyManager">> {
    await this.#inTurn(async () => {
      const { openKeyManager } = await import("./web/key-manager.js");
      this.#keyManager ??= await openKeyManager(this.#agent);
    });
    if (!this.#keyManager) throw new KeywardError("AGENT_UNAVAILABLE", "the agent is stopping", "try again");

    return this.#keyManager.newLink();
  }

  closeKeyManager(): Promise<void> {
    return this.#inTurn(async () => {
      this.#keyManager?.close();
      this.#keyManager = undefined;
    });
  }

  close(): void {
    this.#isClosed = true;
    this.#keyManager?.close();
    this.#web?.close();
    for (const listener of [...this.#own, ...this.#apps.values()]) listener.close();
    removeIfEmpty(dirname(this.#agent.socket));
  }

  async #reviewApps(): Promise<void> {
    const agent = this.#agent;
    const wanted = new Map(
      agent.grants
        .live()
        .filter(hasSocket)
        .map((grant) => [this.socketOf(grant), grant]),
    );

    for (const [path, listener] of this.#apps) {
      if (wanted.has(path)) continue;

      listener.close();
      this.#apps.delete(path);
      removeIfEmpty(dirname(path));
    }

    // Whatever has an app's folder mounted can spoil it, and that must harm nobody else.
    for (const [path, grant] of wanted) {
      const isNew = !this.#apps.has(path);
      const listener =
        this.#apps.get(path) ??
        new UnixListener(
          path,
          (client) => serveRpc(agent, client, { kind: "app", grant }),
          dirname(agent.socket),
        );

      this.#apps.set(path, listener);
      await listener
        .keepOpen()
        .catch((error) => isNew && this.#complain(`the socket of "${grant.name}"`, error));
    }
  }

  #complain(what: string, error: unknown): void {
    this.#agent.log(
      `${what} cannot be opened: ${error instanceof KeywardError ? causeOf(error) : describeFault(error)}`,
    );
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const turn = this.#turn.then(() => (this.#isClosed ? undefined : work()));

    this.#turn = turn.catch(() => {});
    return turn;
  }
}
