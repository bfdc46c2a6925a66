import { nothing } from "lit";
import type { DialogOptions, Outcome } from "./contract.js";
import { Dialog, type Frame } from "./dialog.js";

export interface ConfirmationOptions extends DialogOptions {
  message: string;
}

/** How long a request ignores a yes, in case that click was meant for whatever it has just covered. */
const GUARD = 500;

/** Cancel comes first, and so has the focus: a stray Enter says no. */
class ConfirmationDialog extends Dialog<object, ConfirmationOptions> {
  protected frame(): Frame {
    const { say } = this;

    return this.options.isRequest
      ? {
          icon: "apps",
          title: say("requestTitle"),
          accept: say("requestAccept"),
          cancel: say("requestCancel"),
        }
      : { icon: "warning", title: say("confirmTitle"), accept: say("confirmAccept"), isDangerous: true };
  }

  protected body(): unknown {
    return nothing;
  }

  protected answer(): object {
    return {};
  }

  protected override firstUpdated(): void {
    const accept = this.find<HTMLButtonElement>("#accept");
    if (!accept || !this.options.isRequest) return;

    accept.disabled = true;
    // A hidden tab draws no frame, so the time runs from when it is seen.
    requestAnimationFrame(() => setTimeout(() => (accept.disabled = false), GUARD));
  }
}
customElements.define("keyward-confirmation", ConfirmationDialog);

/** Asks for a yes. Anything else gives undefined. */
export function askConfirmation(options: ConfirmationOptions): Outcome<object> {
  return new ConfirmationDialog(options).open();
}
