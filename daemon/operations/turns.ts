/** Runs work that has the same name one piece at a time, in the order in which it came. */
export class Turns {
  readonly #last = new Map<string, Promise<unknown>>();

  /** If the signal fires before its turn, the work is never begun. After that, heeding it is the work's affair. */
  take<Value>(name: string, work: () => Promise<Value>, signal?: AbortSignal): Promise<Value> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(signal?.reason);
      const begin = async (): Promise<Value> => {
        signal?.removeEventListener("abort", giveUp);
        signal?.throwIfAborted();
        return work();
      };

      const turn = (this.#last.get(name) ?? Promise.resolve()).then(begin).then(resolve, reject);
      signal?.addEventListener("abort", giveUp);
      this.#last.set(name, turn);
      void turn.then(() => this.#last.get(name) === turn && this.#last.delete(name));
    });
  }
}
