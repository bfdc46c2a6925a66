/** Runs work that has the same name one piece at a time, in the order in which it came. */
export class Turns {
  readonly #last = new Map<string, Promise<unknown>>();

  take<Value>(name: string, work: () => Promise<Value>): Promise<Value> {
    const turn = (this.#last.get(name) ?? Promise.resolve()).then(work, work);
    const leave = (): unknown => this.#last.get(name) === turn && this.#last.delete(name);

    this.#last.set(name, turn);
    turn.then(leave, leave);
    return turn;
  }
}
