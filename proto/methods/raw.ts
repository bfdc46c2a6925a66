import type { Method } from "./method.js";

export const rawMethods = {} as const satisfies Record<string, Method>;
