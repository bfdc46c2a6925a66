import { FULL_AMOUNT } from "../pgp/certificates/certifications.js";

/** A certification, between keys named by fingerprint. */
export interface Edge {
  from: string;
  to: string;
  /** How many more certifications may follow this one. */
  depth: number;
  amount: number;
}

/** From a root to the certification of the user ID. */
export interface Flow<Link extends Edge> {
  edges: Link[];
  amount: number;
}

/**
 * Finds paths from the roots that end in one of `last`, until they add up to full trust. The widest is taken
 * first, and what it carries is used up between each two keys on it, so that only independent paths add up.
 */
export function findFlows<Link extends Edge>(
  isRoot: (key: string) => boolean,
  last: Link[],
  into: (key: string) => Link[],
): Flow<Link>[] {
  const used = new Map<string, number>();
  const pairOf = ({ from, to }: Edge): string => `${from} ${to}`;
  const roomOn = (edge: Edge): number => edge.amount - (used.get(pairOf(edge)) ?? 0);
  const flows: Flow<Link>[] = [];

  for (let missing = FULL_AMOUNT; missing > 0; ) {
    const flow = widestPath(isRoot, last, into, roomOn);
    if (!flow) break;

    for (const edge of flow.edges) used.set(pairOf(edge), (used.get(pairOf(edge)) ?? 0) + flow.amount);
    flows.push({ ...flow, amount: Math.min(flow.amount, missing) });
    missing -= flow.amount;
  }
  return flows;
}

/** Searches backwards, a step at a time. A longer way to a key needs more depth, so it is kept only if it is wider. */
function widestPath<Link extends Edge>(
  isRoot: (key: string) => boolean,
  last: Link[],
  into: (key: string) => Link[],
  roomOn: (edge: Edge) => number,
): Flow<Link> | undefined {
  const widths = new Map<string, number>();
  let best: Flow<Link> | undefined;

  for (let steps = last.map((edge) => ({ edges: [edge], amount: roomOn(edge) })); steps.length > 0; ) {
    const next: Flow<Link>[] = [];

    for (const path of steps.sort((left, right) => right.amount - left.amount)) {
      const { from } = path.edges[0] as Link;
      if (path.amount <= Math.max(best?.amount ?? 0, widths.get(from) ?? 0)) continue;

      widths.set(from, path.amount);
      if (isRoot(from)) best = path;

      for (const edge of isRoot(from) ? [] : into(from)) {
        if (edge.depth >= path.edges.length)
          next.push({ edges: [edge, ...path.edges], amount: Math.min(path.amount, roomOn(edge)) });
      }
    }
    steps = next;
  }
  return best;
}
