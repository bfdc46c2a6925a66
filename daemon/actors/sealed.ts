/** A handle to a secret. It prints, and turns into JSON, as a mask, so an actor can hold one safely. */
export class Sealed<Value> {
  #value: Value | undefined;

  constructor(value: Value) {
    this.#value = value;
  }

  /** Undefined once destroyed. */
  open(): Value | undefined {
    return this.#value;
  }

  destroy(): void {
    this.#value = undefined;
  }

  toJSON(): string {
    return "[secret]";
  }
}
