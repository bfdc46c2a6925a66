import { statSync } from "node:fs";
import { VERSION } from "../proto/version.js";
import { startAgent } from "./actors/services.js";
import { systemClock, unixSeconds } from "./clock.js";
import { harden } from "./harden.js";
import { serveRpc } from "./listen/rpc-stream.js";
import { placeSocket, UnixListener } from "./listen/unix-socket.js";
import { dispatch } from "./methods/dispatch.js";
import { OWNER } from "./session/session.js";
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
  const agent = startAgent({ store, clock: systemClock, log, socket, workerScript, dispatch });
  const listener = new UnixListener(home, socket, (client) => serveRpc(agent, client, OWNER));

  process.on("SIGTERM", agent.stop).on("SIGINT", agent.stop).on("SIGHUP", agent.stop);
  process.on("uncaughtException", (error) => {
    log(`stopping after a fault: ${describeFault(error)}`);
    listener.close();
    process.exit(1);
  });

  const watch = setInterval(() => {
    if (statSync(home, { throwIfNoEntry: false })?.ino !== statSync(".").ino) agent.stop();
    else if (!listener.isReachable)
      listener.open().catch((error) => log(`cannot listen again: ${describeFault(error)}`));
  }, WATCH_INTERVAL);

  try {
    for (const keyring of agent.keyrings.list()) {
      const damaged = await keyring.change((changes) => changes.reconcile(unixSeconds(systemClock)));
      for (const path of damaged) log(`${path} is damaged, and was left as it is`);
    }

    await listener.open();
    log(`keyward ${VERSION} is listening on ${socket} (pid ${process.pid})`);
    onReady();

    await agent.stopped;
    log("stopped");
  } finally {
    clearInterval(watch);
    listener.close();
  }

  for (const { store: ring } of agent.keyrings.list()) if (ring !== store) ring.database.close();
  store.close();
}
