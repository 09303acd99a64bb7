// The part of the control law that says what the server's limit is.

/** A measurement fades over about this many accepted calls: enough to even out the bursts of a window. */
const MEMORY = 100;
/** Two counts that differ by no more than this share are the same, give or take the calls at a window's edge. */
const SAME_COUNT = 0.02;
/** The share of calls that may be lost at the end of each window, before a slower pace is worth its time. */
const BEARABLE_LOSS = 0.04;

/** What happened between one refusal and the next. Rates are calls a second, and times are ms. */
export interface Stretch {
  readonly accepted: number;
  /** Includes `pause`. */
  readonly duration: number;
  /** What the refusal that ended it asked for, how long that refusal took to come, and the rate by then. */
  readonly pause: number;
  readonly refusalTime: number;
  readonly refusedRate: number;
}

/** The rate at which the server has lately accepted calls. */
export class Estimate {
  #limit = Infinity;
  /** How many calls the limit rests on. */
  #weight = 0;
  #lastAccepted = 0;

  /** Infinity until the first stretch. */
  get limit(): number {
    return this.#limit;
  }

  /** Takes in a stretch, which may bring the limit down to `least`. */
  add(stretch: Stretch, least: number): void {
    const { accepted, duration, refusedRate } = stretch;
    const keep = this.#isFullWindow(stretch);
    this.#lastAccepted = accepted;
    if (keep) return;

    const isFirst = this.#limit === Infinity;
    const remembered = this.#weight * Math.exp(-accepted / MEMORY);
    const measured = (remembered + accepted) / (remembered / this.#limit + duration / 1_000);
    const most = isFirst ? refusedRate : Math.max(refusedRate, this.#limit);
    this.#limit = Math.min(Math.max(measured, least), most);
    // The first stretch also spent all that the quota had saved up, so it is soon forgotten.
    this.#weight = isFirst ? 0 : remembered + accepted;
  }

  /** The same count again, then a long pause: the server counts calls in a window, so a slower pace would gain none. */
  #isFullWindow({ accepted, duration, pause, refusalTime, refusedRate }: Stretch): boolean {
    const lost = 1 + (refusedRate * refusalTime) / 1_000;
    const sameCount = Math.abs(accepted - this.#lastAccepted) <= accepted * SAME_COUNT;
    return sameCount && pause > duration / 2 && lost < accepted * BEARABLE_LOSS;
  }
}
