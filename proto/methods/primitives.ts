import type { Method } from "./method.js";

export const primitiveMethods = {} as const satisfies Record<string, Method>;
