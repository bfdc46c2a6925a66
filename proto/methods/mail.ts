import type { Method } from "./method.js";

export const mailMethods = {} as const satisfies Record<string, Method>;
