import type { Method } from "./method.js";

export const frontEndMethods = {} as const satisfies Record<string, Method>;
