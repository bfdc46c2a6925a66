// `keyward/dialogs`: each function opens a modal dialog, and resolves with its answer.

export { askConfirmation, type ConfirmationOptions } from "./confirmation.js";
export type { DialogOptions, Extra, Outcome } from "./contract.js";
export { type SearchOptions, searchKeyserver } from "./keyserver-search.js";
export { type SendOptions, sendToKeyserver } from "./keyserver-send.js";
export { askNewPassphrase, type NewPassphraseOptions } from "./new-passphrase.js";
export { askPassphrase, type PassphraseOptions } from "./passphrase.js";
export { askRecipients, type Recipients, type RecipientsOptions } from "./recipients.js";
export { editSettings, type SettingsOptions } from "./settings.js";
export { askSigner, type Signer, type SignerOptions } from "./signer.js";
export { type AskedQuestion, withDialogs } from "./wiring.js";
export { WORDING, type Wording } from "./wording.js";
