import { noChange } from "lit";
import { Directive, directive, type ElementPart } from "lit/directive.js";

/** Time for the browser to start a download, after which the memory is let go. */
const SAVING_TIME = 60_000;

export function save(data: Blob | Uint8Array, name: string): void {
  const url = URL.createObjectURL(new Blob([data as BlobPart], { type: "application/octet-stream" }));

  Object.assign(document.createElement("a"), { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), SAVING_TIME);
}

export function chooseFiles({ multiple = false } = {}): Promise<File[]> {
  const input = Object.assign(document.createElement("input"), { type: "file", multiple });

  return new Promise((resolve) => {
    input.onchange = input.oncancel = () => resolve([...(input.files ?? [])]);
    input.click();
  });
}

class DropZone extends Directive {
  #onFiles: ((files: File[]) => void) | undefined;

  render(_onFiles: (files: File[]) => void): unknown {
    return noChange;
  }

  override update({ element }: ElementPart, [onFiles]: [(files: File[]) => void]): unknown {
    if (!this.#onFiles) this.#listen(element as HTMLElement);

    this.#onFiles = onFiles;
    return noChange;
  }

  #listen(element: HTMLElement): void {
    element.addEventListener("dragover", ({ dataTransfer }) =>
      element.toggleAttribute("data-dropping", dataTransfer?.types.includes("Files") ?? false),
    );
    element.addEventListener("dragleave", () => element.removeAttribute("data-dropping"));
    element.addEventListener("drop", ({ dataTransfer }) => {
      element.removeAttribute("data-dropping");
      if (dataTransfer?.files.length) this.#onFiles?.([...dataTransfer.files]);
    });
  }
}

/** Has an element take dropped files. It has `data-dropping` while they are held over it. */
export const dropZone = directive(DropZone);
