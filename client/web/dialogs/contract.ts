import type { Wording } from "./wording.js";

// What every dialog takes and gives. Nothing here may name Lit, whose types an app does not have.

/** A checkbox or a list of the app's own. Its value comes back in `extras`, under its name. */
export type Extra =
  | { type: "checkbox"; name: string; label: string; checked?: boolean }
  | {
      type: "list";
      name: string;
      label: string;
      options: { value: string; label: string }[];
      value?: string;
    };

export type Answered<Answer> = Answer & { extras: Record<string, boolean | string> };

/** Undefined if the user cancels, or the signal fires. */
export type Outcome<Answer> = Promise<Answered<Answer> | undefined>;

export interface DialogOptions<Answer = object> {
  title?: string;
  message?: string;
  /** The labels of the two buttons. */
  accept?: string;
  cancel?: string;
  wording?: Partial<Wording>;
  extras?: Extra[];
  /** Another program asks, so the dialog comes up unbidden. It waits until no secret is being typed in another. */
  isRequest?: boolean;
  /** Closes the dialog. */
  signal?: AbortSignal;
  /** Where it is put, and so whose CSS variables it takes. By default the body. */
  parent?: Element;
  /** Runs before it closes. If this throws, the dialog shows why and stays open. `signal` fires on Cancel. */
  onAccept?(answer: Answered<Answer>, options: { signal: AbortSignal }): unknown;
}
