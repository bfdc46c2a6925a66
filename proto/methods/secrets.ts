import type { Method } from "./method.js";

export const secretsMethods = {} as const satisfies Record<string, Method>;
