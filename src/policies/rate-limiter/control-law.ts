// What the rate should be. It has no clock, queue or timer. Rates are calls a second, and times are ms.
//
// Until the first refusal, the rate doubles each round trip. From then on it rests on a measurement: a quota is empty
// at each refusal, so the calls accepted between two refusals are what it gave in that time. The rate is cut to just
// under that limit, and a probe takes it up again: slowly at first, then ever faster, in case the limit has been raised.

/** Too few to harm a server, yet a small batch does not drag. */
const FIRST_RATE = 10;
/** However bad it gets, a recovery is noticed within a minute. */
const LEAST_RATE = 1 / 60;
/** A quicker answer counts as taking this long, so that one cache hit does not open the floodgates. */
const LEAST_ROUND_TRIP = 10;
/** Refusals tend to come quickly, so silence is good news: the start sends this share of its unanswered calls a second. */
const SILENCE_SHARE = 0.5;

/** A measurement fades over about this many accepted calls: enough to even out a window's bursts. */
const MEMORY = 100;
/** Most windows are a minute at most. Refusals that last longer are an outage, and say nothing of the limit. */
const LONGEST_WINDOW = 90_000;
/** A quiet spell or a long pause makes the measurement too low, so one refusal leaves at least this share. */
const DEEPEST_CUT = 0.35;
/** In a run of refusals, a gap of g seconds grows by this times √g. Doubling would sleep through half of the next window. */
const GAP_GROWTH = 0.7;

/** A probe begins this far under the limit, which lets the quota recover, and passes it after one step. */
const MARGIN = 0.05;
/** After n more steps, it has added this times n²: double after four steps, tenfold after eleven. */
const ACCELERATION = 0.075;
/** A measurement is a lower bound, and the refused rate an upper one. The first step gains this much of the way between. */
const BOLDNESS = 0.3;
/** Measurements this close, as a ratio, agree. While they do, steps lengthen; a surprise shortens them. */
const AGREEMENT = 1.4;
/** A step is at most this many calls for each that a refusal costs, so probing a steady limit wastes about 1 %. */
const CALLS_PER_LOSS = 50;
/** A step is at least this many calls: short enough to make headway among random refusals, or other clients' probes. */
const SHORTEST_STEP = 0.5;
/** A step lasts at least this many times as long as a refusal takes, or the probe would outrun the news. */
const REFUSALS_PER_STEP = 8;
/** After a pause, it lasts at least this long: the quota has refilled, so the first successes prove little. */
const STEP_AFTER_PAUSE = 700;

const clamp = (value: number, least: number, most: number): number => Math.min(Math.max(value, least), most);

/** A call that has been sent. */
export interface Sent {
  /** Counts from 1, in the order of sending. */
  readonly number: number;
  readonly at: number;
}

export class ControlLaw {
  #rate = FIRST_RATE;
  #ceiling = Infinity;
  #sent = 0;
  /** How many calls had been sent at the last cut. What became of those is old news. */
  #sentAtCut = 0;

  /** The measurement under way: when it began, and how many calls it leaves out as earlier or refused. */
  #since = 0;
  #leftOut = 0;
  /** The measured limit, how many calls it rests on, and how many of them the last measurement gave. */
  #limit = Infinity;
  #weight = 0;
  #lastAccepted = 0;
  /** The lowest that the rate has been since. */
  #lowest = Infinity;

  /** The probe: the steps that it has gone, a step's least length in calls and in time, and the first step's gain. */
  #steps = 0;
  #stepCalls = 1;
  #stepTime = 0;
  #headroom = 0;

  get rate(): number {
    return this.#rate;
  }

  /** Whether it has yet to meet a refusal. */
  get starting(): boolean {
    return this.#sentAtCut === 0;
  }

  /** A ceiling is also the best guess at the limit, unless refusals are holding a rate that is not `fixed` lower. */
  setCeiling(ceiling: number, fixed: boolean): void {
    const guess = ceiling < Infinity && (fixed || this.starting || this.#rate === this.#ceiling);
    this.#rate = guess ? ceiling : Math.min(this.#rate, ceiling);
    this.#ceiling = ceiling;
  }

  send(now: number): Sent {
    if (!this.#sent) this.#since = now;
    return { number: ++this.#sent, at: now };
  }

  /** Callers are waiting, while this many calls have had no answer. */
  unanswered(count: number): void {
    if (this.starting) this.#raiseTo(count * SILENCE_SHARE);
  }

  /** A call has succeeded while the rate was holding callers back. Any other success says nothing of a higher rate. */
  succeeded(call: Sent, now: number): void {
    if (this.starting) this.#raiseTo(this.#rate + 1_000 / Math.max(now - call.at, LEAST_ROUND_TRIP));
    else if (call.number > this.#sentAtCut && this.#rate < this.#ceiling) {
      this.#steps += 1 / Math.max(this.#stepCalls, (this.#rate * this.#stepTime) / 1_000);
      const beyond = this.#steps - 1;
      const gain = this.#headroom * Math.min(1, this.#steps / BOLDNESS);
      this.#raiseTo(this.#limit * (1 + gain + MARGIN * beyond + ACCELERATION * Math.max(0, beyond) ** 2));
    }
  }

  /** A call has been refused, and all must now wait for `pause`. Answers whether that cut the rate. */
  refused(call: Sent, now: number, pause: number): boolean {
    const accepted = call.number - 1 - this.#leftOut++;
    if (call.number <= this.#sentAtCut) return false;

    const refusalTime = now - call.at;
    if (accepted > 0 || this.starting) {
      this.#measure(accepted, Math.max(1, call.at + pause - this.#since), pause, refusalTime);
      this.#since = call.at + pause;
      this.#leftOut = call.number;
      this.#rate = Math.min(this.#rate, this.#limit) * (1 - MARGIN);
    } else {
      // Nothing gets through. The limit stands, so that the first success brings the rate back.
      this.#rate *= Math.max(DEEPEST_CUT, 1 / (1 + GAP_GROWTH * Math.sqrt(this.#rate)));
      this.#since = Math.max(this.#since, now - LONGEST_WINDOW);
    }
    this.#lowest = this.#rate = clamp(this.#rate, LEAST_RATE, this.#ceiling);
    this.#sentAtCut = this.#sent;
    this.#steps = 0;
    this.#stepTime = Math.max(REFUSALS_PER_STEP * refusalTime, Math.min(pause, STEP_AFTER_PAUSE));
    return true;
  }

  #measure(accepted: number, elapsed: number, pause: number, refusalTime: number): void {
    const change = (1_000 * accepted) / elapsed / this.#limit;
    const expected = this.#steps >= 1 && change < AGREEMENT && change > 1 / AGREEMENT;
    const longestStep = CALLS_PER_LOSS * (1 + (Math.min(this.#rate, this.#limit) * pause) / 1_000);
    this.#stepCalls = clamp(expected ? this.#stepCalls * 2 : this.#stepCalls / 4, SHORTEST_STEP, longestStep);

    // The same count again, then a long pause: the server counts calls in a window, and a slower pace would gain none.
    // That holds while the calls lost at the end of each window are few.
    const few = accepted / CALLS_PER_LOSS;
    const sameCount = Math.abs(accepted - this.#lastAccepted) <= few && pause > elapsed / 2;
    this.#lastAccepted = accepted;
    if (sameCount && (this.#rate * refusalTime) / 1_000 < 2 * few - 1) return;

    const remembered = this.#weight * Math.exp(-accepted / MEMORY);
    const measured = (remembered + accepted) / (remembered / this.#limit + elapsed / 1_000);
    const least = Math.max(LEAST_RATE, Math.min(this.#lowest, this.#rate) * DEEPEST_CUT);
    const most = this.starting ? this.#rate : Math.max(this.#rate, this.#limit);
    this.#limit = clamp(measured, least, most);
    // The first measurement includes all that the quota had saved up.
    this.#weight = this.starting ? 0 : remembered + accepted;
    this.#headroom = BOLDNESS * (clamp(this.#rate / this.#limit, 1, AGREEMENT) - 1);
  }

  #raiseTo(rate: number): void {
    this.#rate = clamp(rate, this.#rate, this.#ceiling);
  }
}
