import { html, type TemplateResult } from "lit";

/** Strokes on a grid of 24. */
const PATHS = {
  key: "M11.5 12.5a4.6 4.6 0 1 0 0 .01M11.5 12.5H22M19 12.5v4M15.5 12.5v2.5",
  lock: "M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3",
  unlocked: "M5 11h14v9H5zM8 11V8a4 4 0 0 1 7.7-1.5",
  people: "M9 5a3 3 0 1 0 .01 0M3 19c0-6 12-6 12 0M16 5.5a3 3 0 0 1 0 5M18 14.5c2 .8 3 2.2 3 4.5",
  pen: "M4 20l1-4L16 5l3 3L8 19zM14 7l3 3M13 20h7",
  letter: "M3 6h18v13H3zM3 7l9 7 9-7",
  apps: "M4 4h6v6H4zM14 4h6v6h-6zM4 14h6v6H4zM14 14h6v6h-6z",
  clock: "M12 3a9 9 0 1 0 .01 0M12 7v5l3 2",
  sliders: "M4 7h9M17 7h3M4 17h3M11 17h9M15 5a2 2 0 1 0 .01 0M9 15a2 2 0 1 0 .01 0",
  globe: "M12 3a9 9 0 1 0 .01 0M3 12h18M12 3c-5 5-5 13 0 18 5-5 5-13 0-18",
  check: "M5 12.5l4.5 4.5L19 7.5",
  cross: "M6 6l12 12M18 6L6 18",
  warning: "M12 4l9.5 16h-19zM12 10v4.5M12 17.3v.01",
  question: "M12 3a9 9 0 1 0 .01 0M9.5 9.5a2.5 2.5 0 1 1 3.5 2.3c-.7.4-1 .9-1 1.7M12 16.8v.01",
  shield: "M12 3l8 3v6c0 4.5-3.5 7.5-8 9-4.5-1.5-8-4.5-8-9V6zM8.5 12l2.5 2.5 4.5-5",
  plus: "M12 5v14M5 12h14",
  down: "M12 4v11M7.5 11l4.5 4.5 4.5-4.5M5 20h14",
  up: "M12 16V5M7.5 9L12 4.5 16.5 9M5 20h14",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  file: "M6 3h8l5 5v13H6zM14 3v5h5",
  back: "M14 6l-6 6 6 6",
};

export type IconName = keyof typeof PATHS;

/** Only ever beside words that say the same. */
export function icon(name: IconName): TemplateResult {
  return html`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d=${PATHS[name]}></path></svg>`;
}
