import { randomInt } from "node:crypto";
import type { PairingRequest } from "../../proto/apps.js";
import { KeywardError } from "../../proto/errors.js";
import { checkLimit } from "../../proto/limits.js";
import type { Agent } from "../actors/services.js";
import type { Context } from "./context.js";
import type { Granted } from "./granting.js";

/** No two of these are easily taken for each other. */
const LETTERS = "ABCDEFGHJKMNPQRSTUVWXYZ23456789";
const CODE_LENGTH = 6;

export interface Pairing {
  request: PairingRequest;
  /** Only the app is told it, so that giving it shows which app the owner means. */
  code: string;
  /** Takes it off the list at once. Undefined refuses. */
  settle(outcome: Promise<Granted | undefined> | undefined): void;
}

const waiting = new WeakMap<Agent, Set<Pairing>>();
let requests = 0;

export function pairingsOf(agent: Agent): Set<Pairing> {
  if (!waiting.has(agent)) waiting.set(agent, new Set());
  return waiting.get(agent) as Set<Pairing>;
}

/** A request lasts as long as its call, which the job limits as it does any question. */
export async function awaitApproval(context: Context, asked: Omit<PairingRequest, "id">): Promise<Granted> {
  const { agent, call } = context;
  const pairings = pairingsOf(agent);
  const rivals = [...pairings].filter(
    ({ request }) => request.origin === asked.origin && request.address === asked.address,
  );
  checkLimit("pairings", rivals.length + 1, "wait for the owner to answer those");

  const code = Array.from({ length: CODE_LENGTH }, () => LETTERS[randomInt(LETTERS.length)]).join("");
  const outcome = await call.whileAsking(
    () =>
      new Promise<Granted | undefined>((resolve, reject) => {
        const leave = (): unknown => pairings.delete(pairing) && agent.grants.announce("settled", asked.name);
        const pairing: Pairing = {
          request: { id: ++requests, ...asked },
          code,
          settle: (given) => {
            leave();
            resolve(given);
          },
        };

        call.signal.addEventListener("abort", () => {
          leave();
          reject(call.signal.reason);
        });
        pairings.add(pairing);
        agent.grants.announce("requested", asked.name);
        call.emit({ type: "pairing", code: `${code.slice(0, 3)}-${code.slice(3)}` });
      }),
  );

  if (outcome) return outcome;
  throw new KeywardError("DENIED", "the agent's owner refused the request", "ask for less, or not at all");
}

export function findPairing(agent: Agent, matches: (pairing: Pairing) => boolean): Pairing {
  const pairing = [...pairingsOf(agent)].find(matches);
  if (pairing) return pairing;

  throw new KeywardError(
    "APP_NOT_FOUND",
    "no such request is waiting",
    "check the code that the app shows, or have it ask again",
  );
}

export function normalCode(typed: string): string {
  return typed
    .normalize("NFKC")
    .toUpperCase()
    .replace(/[^A-Z0-9]/g, "");
}
