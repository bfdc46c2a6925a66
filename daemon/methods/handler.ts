import type { CheckedParams, MethodName, Result } from "../../proto/methods.js";
import type { Context } from "../operations/context.js";

export type Handler<Name extends MethodName> = (
  params: CheckedParams<Name>,
  context: Context,
) => Result<Name> | Promise<Result<Name>>;

export type Handlers<Names extends MethodName> = { [Name in Names]: Handler<Name> };
