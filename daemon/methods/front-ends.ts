import type { frontEndMethods } from "../../proto/methods/front-ends.js";
import type { Handlers } from "./handler.js";

export const frontEndHandlers: Handlers<keyof typeof frontEndMethods> = {};
