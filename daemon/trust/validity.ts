import type { Validity } from "../../proto/keys.js";
import type { Entry, Ring } from "../keyring/ring.js";
import { FULL_AMOUNT } from "../pgp/certificates/certifications.js";
import type { Moment } from "../pgp/certificates/view.js";
import type { Settings } from "../store/settings.js";
import { Network } from "./network.js";

/** Lowest first. */
export const VALIDITIES: Validity[] = ["unknown", "marginal", "full", "ultimate"];

/** A signature dated ahead comes into force with nothing to announce it, so no answer is kept longer than this. */
const LONGEST_KEPT = 60;

interface UserIdValidity {
  userId: string | undefined;
  validity: Validity;
  amount: number;
}

export function isBelow(validity: Validity, least: Validity): boolean {
  return VALIDITIES.indexOf(validity) < VALIDITIES.indexOf(least);
}

/** Answers how valid a keyring's user IDs are, from a network that is kept until something changes. */
export class Validities {
  readonly #ring: Ring;
  readonly #settings: Settings;
  #kept: { network: Network; state: string } | undefined;

  constructor(ring: Ring, settings: Settings) {
    this.#ring = ring;
    this.#settings = settings;
  }

  network(moment: Moment): Network {
    const rules = {
      completesNeeded: this.#settings.get("trust.completesNeeded"),
      marginalsNeeded: this.#settings.get("trust.marginalsNeeded"),
      maxDepth: this.#settings.get("trust.maxDepth"),
    };
    const isPresent = moment.signedBy > moment.at;
    const state = `${this.#ring.revision} ${Object.values(rules)} ${isPresent || moment.at}`;

    if (this.#kept?.state === state) {
      const { moment: then, nextChange } = this.#kept.network.evidence;
      if (moment.at >= then.at && moment.at < Math.min(nextChange, then.at + LONGEST_KEPT))
        return this.#kept.network;
    }
    this.#kept = { network: new Network(this.#ring, moment, rules), state };
    return this.#kept.network;
  }

  /** The most valid of a key's user IDs, or of those that `isMeant` picks. */
  of(entry: Entry, moment: Moment, isMeant: (userId: string) => boolean = () => true): UserIdValidity {
    const supports = [...this.network(moment).supportOf(entry)].filter(([text]) => isMeant(text));
    const [userId, { amount = 0 } = {}] =
      supports.sort(([, left], [, right]) => right.amount - left.amount)[0] ?? [];

    return { userId, amount, validity: validityOf(entry, amount) };
  }

  ofUserId(entry: Entry, moment: Moment, userId: string): Omit<UserIdValidity, "userId"> {
    const amount = this.network(moment).supportOf(entry).get(userId)?.amount ?? 0;
    return { validity: validityOf(entry, amount), amount };
  }
}

function validityOf({ ownerTrust }: Entry, amount: number): Validity {
  if (amount < FULL_AMOUNT) return amount > 0 ? "marginal" : "unknown";
  return ownerTrust === "ultimate" ? "ultimate" : "full";
}
