import type { Fields } from "../proto/messages.js";

/** Options, or a list of them to combine, nested to any depth. What is false or nil is left out. */
export type OptionList<Options> =
  Partial<Options> | readonly (OptionList<Options> | false | null | undefined)[];

/** Lists such as `to` and `signers` add up; of any other option the last one counts. */
export function combine(options: OptionList<Fields>): Fields {
  const combined: Fields = {};

  for (const part of [options as unknown].flat(Number.POSITIVE_INFINITY)) {
    for (const [name, value] of Object.entries(part || {})) {
      const earlier = combined[name];
      if (value !== undefined)
        combined[name] = Array.isArray(earlier) && Array.isArray(value) ? [...earlier, ...value] : value;
    }
  }
  return combined;
}
