import type { primitiveMethods } from "../../proto/methods/primitives.js";
import type { Handlers } from "./handler.js";

export const primitiveHandlers: Handlers<keyof typeof primitiveMethods> = {};
