import { BerWriter, Control, type Entry, EqualityFilter } from "ldapts";
import { valuesOf } from "./entries.js";

// `pgpKey` has no matching rule, so a change cannot name the value that it replaces. It asserts the entry's version.

/** RFC 4528 section 3. */
const ASSERTION = "1.3.6.1.1.12";
const OCTET_STRING = 0x04;

/** OpenLDAP gives an entry a new value of this at every change. */
export const VERSION_ATTRIBUTE = "entryCSN";

/** An entry as it was when it was read. */
export interface Seen {
  dn: string;
  version: string | undefined;
}

export function seen(entry: Entry): Seen {
  return { dn: entry.dn, version: valuesOf(entry, VERSION_ATTRIBUTE)[0] };
}

/** Controls that make a request fail if the entry has changed since. A server that lacks them goes ahead regardless. */
export function ifUnchanged({ version }: Seen): Control[] {
  return version ? [new VersionAssertion(version)] : [];
}

class VersionAssertion extends Control {
  readonly #version: string;

  constructor(version: string) {
    super(ASSERTION);
    this.#version = version;
  }

  protected override writeControl(writer: BerWriter): void {
    const filter = new BerWriter();

    new EqualityFilter({ attribute: VERSION_ATTRIBUTE, value: this.#version }).write(filter);
    writer.writeBuffer(filter.buffer, OCTET_STRING);
  }
}
