import { statSync } from "node:fs";
import { hasCode } from "../proto/errors.js";
import { VERSION } from "../proto/version.js";
import { startAgent } from "./actors/services.js";
import { systemClock, unixSeconds } from "./clock.js";
import { harden } from "./harden.js";
import { AgentListeners } from "./listen/listeners.js";
import { placeSocket } from "./listen/unix-socket.js";
import { dispatch } from "./methods/dispatch.js";
import { describeFault, openLog } from "./store/log.js";
import { openStore } from "./store/store.js";

export interface DaemonOptions {
  home: string;
  /** Copy the log to standard error. */
  echoLog: boolean;
  onReady(): void;
}

const WATCH_INTERVAL = 1000;

/** Serves a home until told to stop. The caller then ends the process, which is what closes the connections. */
export async function runDaemon({ home, echoLog, onReady }: DaemonOptions): Promise<void> {
  const store = openStore(home);
  const log = openLog(home, echoLog);
  harden(log);

  // This also keeps the home's inode, after which the socket is named, from being given to another folder.
  process.chdir(home);

  const socket = placeSocket(home);
  const workerScript = new URL("worker.cjs", import.meta.url);
  const agent = startAgent({
    store,
    clock: systemClock,
    log,
    socket,
    workerScript,
    dispatch,
    listeners: () => listeners,
  });
  const listeners: AgentListeners = new AgentListeners(agent);

  process.on("SIGTERM", agent.stop).on("SIGINT", agent.stop).on("SIGHUP", agent.stop);
  process.on("uncaughtException", (error) => {
    log(`stopping after a fault: ${describeFault(error)}`);
    listeners.close();
    process.exit(1);
  });

  let watch: NodeJS.Timeout | undefined;
  try {
    for (const keyring of agent.keyrings.list()) {
      const damaged = await keyring
        .change((changes) => changes.reconcile(unixSeconds(systemClock)))
        .catch((error) => {
          if (keyring.store === store || !hasCode(error, "STORE_DAMAGED")) throw error;
          return [`the keyring "${keyring.name}"`];
        });
      for (const path of damaged) log(`${path} is damaged, and was left as it is`);
    }

    await listeners.open();
    watch = setInterval(() => {
      if (statSync(home, { throwIfNoEntry: false })?.ino !== statSync(".").ino) agent.stop();
      else listeners.review().catch((error) => log(`cannot listen again: ${describeFault(error)}`));
    }, WATCH_INTERVAL);

    log(`keyward ${VERSION} is listening on ${socket} (pid ${process.pid})`);
    onReady();

    await agent.stopped;
    agent.audit.flush();
    log("stopped");
  } finally {
    clearInterval(watch);
    listeners.close();
  }

  for (const { store: ring } of agent.keyrings.list()) if (ring !== store) ring.database.close();
  store.close();
}
