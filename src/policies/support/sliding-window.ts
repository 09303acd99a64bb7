/** How many buckets span a window. A count can be off by one of them, always on the side that was asked for. */
export const BUCKETS = 20;

interface Bucket {
  readonly firstAt: number;
  lastAt: number;
  count: number;
  marked: number;
}

/** Counts the events of the last `length` ms, in constant memory and time. It reads no clock and owns no timer. */
export class SlidingWindow {
  /** Events in the window, as of the last `add` or `advance`. */
  count = 0;
  /** Those of them that were marked. */
  marked = 0;
  /** Oldest first. Only the window changes them. */
  readonly buckets: Bucket[] = [];
  #length: number;
  readonly #datedBy: 'firstAt' | 'lastAt';

  /** A bucket leaves the window with its first event, which never overcounts, or its last, which never undercounts. */
  constructor(length: number, datedBy: 'firstAt' | 'lastAt') {
    this.#length = length;
    this.#datedBy = datedBy;
  }

  /** Changes the window's length, and keeps the events that it holds. */
  resize(length: number): void {
    this.#length = length;
  }

  /** Adds `count` events, of which `marked` are marked. */
  add(now: number, count = 1, marked = 0): void {
    this.advance(now);
    let bucket = this.buckets[this.buckets.length - 1];
    if (!bucket || now - bucket.firstAt >= this.#length / BUCKETS) {
      this.buckets.push((bucket = { firstAt: now, lastAt: now, count: 0, marked: 0 }));
    }
    bucket.lastAt = now;
    bucket.count += count;
    this.count += count;
    bucket.marked += marked;
    this.marked += marked;
  }

  advance(now: number): void {
    for (let oldest = this.buckets[0]; oldest; oldest = this.buckets[0]) {
      const age = now - oldest[this.#datedBy];
      // A bucket is in the future where a test has swapped the clock, and would otherwise stay for good.
      if (age >= 0 && age < this.#length) return;
      this.count -= oldest.count;
      this.marked -= oldest.marked;
      this.buckets.shift();
    }
  }
}
