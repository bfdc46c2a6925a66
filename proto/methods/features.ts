import type { Method } from "./method.js";

export const featuresMethods = {} as const satisfies Record<string, Method>;
