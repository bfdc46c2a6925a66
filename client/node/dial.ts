import { createConnection, type OnReadOpts, type Socket } from "node:net";
import { hasCode, KeywardError } from "../../proto/errors.js";
import { findSocket } from "../../proto/node/home.js";
import { printable } from "../../proto/text.js";
import { launch } from "./launch.js";

const RETRY_DELAY = 25;
const TRIES_BETWEEN_LAUNCHES = 40;
const PATIENCE = 20_000;

/** Undefined if nothing listens there. */
export function tryDial(path: string | undefined, onread?: OnReadOpts): Promise<Socket | undefined> {
  return new Promise((resolve) => {
    if (!path) return resolve(undefined);

    const socket = createConnection({ path, onread }, () => resolve(socket));
    socket.once("error", () => resolve(undefined));
  });
}

/** Reaches a home's agent, starting one if there is none. Any number of clients may do so at once. */
export async function dialOrLaunch(home: string, onread: OnReadOpts): Promise<Socket> {
  const deadline = Date.now() + PATIENCE;

  for (let tries = 0; Date.now() < deadline; tries++) {
    const socket = await tryDial(findSocket(home), onread);
    if (socket) return socket;

    // A home that is locked but silent has an agent that is starting, or one that is stopping: so wait, and launch again.
    if (tries % TRIES_BETWEEN_LAUNCHES === 0) await launch(home).catch(unlessRunning);
    else await new Promise((resolve) => setTimeout(resolve, RETRY_DELAY));
  }

  throw new KeywardError(
    "AGENT_UNAVAILABLE",
    `an agent holds ${printable(home)} but does not answer`,
    "find its pid at the end of agent.log there, and end it with: kill PID",
  );
}

function unlessRunning(error: unknown): void {
  if (!hasCode(error, "AGENT_RUNNING")) throw error;
}
