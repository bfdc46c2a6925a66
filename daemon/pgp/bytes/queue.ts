/** Bytes in order, held as the pieces they came in so that bulk data is not copied. */
export class ByteQueue {
  #pieces: Uint8Array[] = [];
  length = 0;

  push(piece: Uint8Array): void {
    if (piece.length === 0) return;

    this.#pieces.push(piece);
    this.length += piece.length;
  }

  /** Removes the first `count` bytes, or all if there are fewer. */
  take(count: number): Uint8Array[] {
    const wanted = Math.max(0, Math.min(count, this.length));
    let whole = 0;
    let rest = wanted;

    for (const piece of this.#pieces) {
      if (piece.length > rest) break;
      rest -= piece.length;
      whole++;
    }

    const taken = this.#pieces.splice(0, whole);
    const split = this.#pieces[0];
    if (split && rest > 0) {
      taken.push(split.subarray(0, rest));
      this.#pieces[0] = split.subarray(rest);
    }
    this.length -= wanted;
    return taken;
  }

  takeJoined(count: number): Uint8Array {
    const pieces = this.take(count);
    return pieces.length === 1 ? (pieces[0] as Uint8Array) : Buffer.concat(pieces);
  }
}
