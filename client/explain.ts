import { ERRORS, type ErrorCode } from "../proto/errors.js";

export interface Explanation {
  code: ErrorCode;
  number: number;
  text: string;
}

export function explanations(): Explanation[] {
  return Object.entries(ERRORS).map(([code, entry]) => ({ code: code as ErrorCode, ...entry }));
}

/** Looks an error up by its number, or by its name in any case. It needs no agent. */
export function explainError(nameOrNumber: string | number): Explanation | undefined {
  const wanted = String(nameOrNumber).toUpperCase();
  return explanations().find(({ code, number }) => code === wanted || String(number) === wanted);
}
