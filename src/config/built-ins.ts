import { exactBackoff } from '../backoff/exact.js';
import { exponentialBackoff, FACTOR } from '../backoff/exponential.js';
import { linearBackoff } from '../backoff/linear.js';
import { scheduleBackoff } from '../backoff/schedule.js';
import type { StopCondition } from '../core/strategies.js';
import { retryAfterHeader } from '../classify/retry-after-header.js';
import { hasStatus, STATUS } from '../classify/status.js';
import { isTransientError } from '../classify/transient.js';
import { decorrelatedJitter } from '../jitter/decorrelated.js';
import { equalJitter } from '../jitter/equal.js';
import { fullJitter } from '../jitter/full.js';
import { noJitter } from '../jitter/none.js';
import { FRACTION, proportionalJitter } from '../jitter/proportional.js';
import { stopAfterAttempts } from '../stop/after-attempts.js';
import { stopAfterElapsed } from '../stop/after-elapsed.js';
import { allOf, anyOf } from '../stop/combine.js';
import { neverStop } from '../stop/never.js';
import { named, type Catalog, type Entry } from './named.js';
import { byRule, count, duration, listOf, normalize, optional, orUnlimited, type Reader } from './values.js';

/** An entry whose parameters become the arguments of `factory`, in their order here. */
function entry(
  name: string,
  factory: (...args: never[]) => unknown,
  parameters: Record<string, Reader> = {},
): [string, Entry] {
  const make = (given: Record<string, never>): unknown =>
    factory(...Object.keys(parameters).map((key) => given[key] as never));
  return [normalize(name), { name, parameters, make }];
}

/** The names that every registry knows. policies.schema.json describes the same. */
export function builtIns(): Catalog {
  const conditions: Reader = listOf((value, place) => named(stops)(value, place));
  const stops = new Map([
    entry('never', neverStop),
    entry('afterAttempts', stopAfterAttempts, { attempts: count }),
    entry('afterElapsed', stopAfterElapsed, { elapsed: orUnlimited(duration) }),
    entry('anyOf', (list: StopCondition[]) => anyOf(...list), { conditions }),
    entry('allOf', (list: StopCondition[]) => allOf(...list), { conditions }),
  ]);
  return {
    backoffs: new Map([
      entry('exact', exactBackoff, { delay: duration }),
      entry('linear', linearBackoff, { base: duration }),
      entry('exponential', (base: number, factor?: number) => exponentialBackoff(base, { factor }), {
        base: duration,
        factor: optional(byRule(FACTOR)),
      }),
      entry('schedule', scheduleBackoff, { delays: listOf(duration) }),
    ]),
    jitters: new Map([
      entry('none', noJitter),
      entry('full', fullJitter),
      entry('equal', equalJitter),
      entry('decorrelated', decorrelatedJitter),
      entry('proportional', proportionalJitter, { fraction: byRule(FRACTION) }),
    ]),
    stops,
    predicates: new Map([
      entry('transient', () => isTransientError),
      entry('status', (codes: number[]) => hasStatus(...new Set(codes)), { codes: listOf(byRule(STATUS)) }),
    ]),
    // A precondition is given nothing to judge, so the built-in predicates would always say no.
    preconditions: new Map(),
    budgets: new Map(),
    retryAfter: new Map([entry('header', () => retryAfterHeader)]),
  };
}
