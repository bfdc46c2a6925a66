/** This release. A test holds it equal to the version in package.json. */
export const VERSION: string = "0.1.0";

/** Raised only by a change that would break a client. Adding a method or a field does not raise it. */
export const PROTOCOL: number = 1;
