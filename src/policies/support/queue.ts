/** A place in a Queue. */
export interface Place<T> {
  readonly item: T;
  previous: Place<T> | undefined;
  next: Place<T> | undefined;
}

/** First in, first out, and any item can leave in constant time. A Set will not do: finding its first skips holes. */
export class Queue<T> {
  size = 0;
  first: Place<T> | undefined;
  #last: Place<T> | undefined;

  add(item: T): Place<T> {
    const place = { item, previous: this.#last, next: undefined };
    if (this.#last) this.#last.next = place;
    else this.first = place;
    this.size++;
    return (this.#last = place);
  }

  /** Call it once for a place. */
  remove(place: Place<T>): void {
    const { previous, next } = place;
    // Whoever still holds this place must not keep all the later ones in memory.
    place.previous = place.next = undefined;
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    this.size--;
  }

  *[Symbol.iterator](): Generator<T> {
    for (let place = this.first; place; place = place.next) yield place.item;
  }
}
