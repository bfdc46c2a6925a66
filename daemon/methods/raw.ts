import type { rawMethods } from "../../proto/methods/raw.js";
import type { Handlers } from "./handler.js";

export const rawHandlers: Handlers<keyof typeof rawMethods> = {};
