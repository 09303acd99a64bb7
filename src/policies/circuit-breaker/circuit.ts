import { capDelay } from '../../core/delay.js';
import type { CircuitState } from '../../core/events.js';
import type { BackoffStrategy } from '../../core/strategies.js';
import type { TripRule } from './trip-rules.js';

/** The openings since the circuit was last closed. */
interface Outage {
  readonly openings: number;
  readonly beganAt: number;
  readonly lastPeriod: number;
}

/** One stay in a state. A call holds the spell that admitted it, and its result counts only while that spell lasts. */
type Spell =
  | { readonly state: 'closed'; readonly trips: TripRule }
  | { readonly state: 'open'; readonly until: number; readonly outage?: Outage }
  | { readonly state: 'half-open'; probing: boolean; readonly outage?: Outage | undefined };

/** A breaker's state machine. It reads the clock when asked, and owns no timer. */
export class Circuit {
  #spell: Spell;

  constructor(
    private readonly newRule: () => TripRule,
    private readonly openFor: BackoffStrategy,
    private readonly onChange: (state: CircuitState, previous: CircuitState) => void,
  ) {
    this.#spell = { state: 'closed', trips: newRule() };
  }

  current(): Spell {
    const spell = this.#spell;
    if (spell.state === 'open' && performance.now() >= spell.until) {
      this.#enter({ state: 'half-open', probing: false, outage: spell.outage });
    }
    return this.#spell;
  }

  /** The spell in which a call may go ahead, if it may. */
  admit(): Spell | undefined {
    const spell = this.current();
    if (spell.state !== 'half-open') return spell.state === 'closed' ? spell : undefined;
    if (spell.probing) return;
    spell.probing = true;
    return spell;
  }

  succeeded(spell: Spell): void {
    if (spell !== this.#spell) return;
    if (spell.state !== 'closed') this.close();
    // A success can bring a failure rate up to its minimum of calls.
    else if (spell.trips(false)) this.#open(undefined, undefined);
  }

  failed(spell: Spell, error: unknown): void {
    if (spell !== this.#spell) return;
    if (spell.state !== 'closed') this.#open(spell.outage, error);
    else if (spell.trips(true)) this.#open(undefined, error);
  }

  /** The call ended in a way that says nothing of the service, so another may probe. */
  release(spell: Spell): void {
    if (spell.state === 'half-open') spell.probing = false;
  }

  close(): void {
    this.#enter({ state: 'closed', trips: this.newRule() });
  }

  isolate(): void {
    this.#enter({ state: 'open', until: Infinity });
  }

  #open(outage: Outage | undefined, error: unknown): void {
    const now = performance.now();
    const { openings = 0, beganAt = now, lastPeriod = 0 } = outage ?? {};
    const attempt = openings + 1;
    const state = { attempt, elapsed: now - beganAt, previousDelay: lastPeriod, threw: true, error, result: undefined };
    let period = lastPeriod;
    try {
      period = capDelay('openFor', this.openFor.delay(state), Infinity, state);
    } finally {
      // Also where the backoff is at fault: the probe's spell must end, or no call would ever be admitted again.
      this.#enter({ state: 'open', until: now + period, outage: { openings: attempt, beganAt, lastPeriod: period } });
    }
  }

  #enter(spell: Spell): void {
    const previous = this.#spell.state;
    this.#spell = spell;
    if (spell.state !== previous) this.onChange(spell.state, previous);
  }
}
