import { closeSync, writeSync } from "node:fs";
import { errorToWire, KeywardError } from "../proto/errors.js";
import { READY, STARTUP_FD } from "../proto/node/home.js";
import { runDaemon } from "./daemon.js";
import { describeFault } from "./store/log.js";

// The entry point of the daemon: run by a client that needs one, or loaded by `keyward daemon` and `doctor --repair`.

export { repairHome } from "./repair.js";
export { runDaemon };

/** The client that started the daemon is waiting to hear how that went, unless it has gone already. */
function report(outcome: string): void {
  try {
    writeSync(STARTUP_FD, outcome);
    closeSync(STARTUP_FD);
  } catch {
    // It has gone.
  }
}

if (require.main === module) {
  let isReady = false;
  const onReady = (): void => {
    isReady = true;
    report(READY);
  };

  runDaemon({ home: process.argv[2] as string, echoLog: false, onReady }).then(
    () => process.exit(0),
    (error: unknown) => {
      const known =
        error instanceof KeywardError ? error : new KeywardError("INTERNAL", describeFault(error));
      if (!isReady) report(errorToWire(known));
      process.exit(1);
    },
  );
}
