import { Queue, type Place } from './queue.js';

/** How many of the entries that were busy at an earlier eviction are looked at again in each later one. */
const SECOND_LOOKS = 16;

const DEFAULT_MAX_KEYS = 1_000;

interface Entry<Value> {
  readonly key: string;
  readonly value: Value;
}

interface Seat<Value> {
  readonly queue: Queue<Entry<Value>>;
  readonly place: Place<Entry<Value>>;
}

/**
 * A map that, when full, drops the idle entry that has gone unused the longest. An entry that is busy when its turn comes
 * is set aside, so that an eviction takes constant time on average however many are busy.
 */
export class RecentlyUsed<Value> {
  readonly #seats = new Map<string, Seat<Value>>();
  /** Both are in the order of last use, and all that were spared are older than the rest. */
  readonly #spared = new Queue<Entry<Value>>();
  readonly #rest = new Queue<Entry<Value>>();
  /** Where the last round of second looks stopped. */
  #nextLook: Place<Entry<Value>> | undefined;
  readonly #isIdle: (value: Value) => boolean;
  readonly #maxKeys: number;

  constructor(isIdle: (value: Value) => boolean, maxKeys = DEFAULT_MAX_KEYS) {
    this.#isIdle = isIdle;
    this.#maxKeys = maxKeys;
  }

  /** In the order in which they were added. */
  entries(): [string, Value][] {
    return Array.from(this.#seats, ([key, { place }]) => [key, place.item.value]);
  }

  /** Gives the value of a key, and counts that as a use. */
  use(key: string): Value | undefined {
    const entry = this.#seats.get(key)?.place.item;
    if (entry) this.#moveTo(this.#rest, entry);
    return entry?.value;
  }

  add(key: string, value: Value): void {
    if (this.#seats.size >= this.#maxKeys) this.#evict();
    this.#moveTo(this.#rest, { key, value });
  }

  /** Drops an idle entry, or where none is found, the one that has gone unused the longest. */
  #evict(): void {
    const entry = this.#idleAmongSpared() ?? this.#idleAmongRest() ?? this.#spared.first?.item;
    if (!entry) return;
    this.#unseat(entry.key);
    this.#seats.delete(entry.key);
  }

  #idleAmongSpared(): Entry<Value> | undefined {
    const { first, size } = this.#spared;
    // Where one round reaches them all, it begins with the oldest.
    if (size <= SECOND_LOOKS) this.#nextLook = first;
    for (let looks = Math.min(size, SECOND_LOOKS); looks > 0; looks--) {
      const { item, next } = (this.#nextLook ?? first) as Place<Entry<Value>>;
      this.#nextLook = next;
      if (this.#isIdle(item.value)) return item;
    }
    return undefined;
  }

  #idleAmongRest(): Entry<Value> | undefined {
    for (let oldest = this.#rest.first; oldest; oldest = this.#rest.first) {
      if (this.#isIdle(oldest.item.value)) return oldest.item;
      this.#moveTo(this.#spared, oldest.item);
    }
    return undefined;
  }

  #moveTo(queue: Queue<Entry<Value>>, entry: Entry<Value>): void {
    this.#unseat(entry.key);
    this.#seats.set(entry.key, { queue, place: queue.add(entry) });
  }

  #unseat(key: string): void {
    const seat = this.#seats.get(key);
    if (!seat) return;
    if (seat.place === this.#nextLook) this.#nextLook = seat.place.next;
    seat.queue.remove(seat.place);
  }
}
