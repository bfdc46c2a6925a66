/** `npm run soak` runs the same tests at their full size. */
export const isSoak = Boolean(process.env.SOAK);

export const scaled = (quick, long) => (isSoak ? long : quick);

/** The same numbers, between 0 and 1, at every run. */
export function seeded(seed) {
  let state = seed;

  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}
