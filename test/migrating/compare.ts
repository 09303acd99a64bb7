import { createRequire } from 'node:module';
import { expect } from 'chai';
import fc from 'fast-check';
import { TimeoutError } from 'undaunted';
import { outcomeOf, sleep } from '../support/time.js';

/** Loads one of the older libraries. They are CommonJS, and not all have types. */
export const load = createRequire(import.meta.url);

export type Action = (...args: any[]) => Promise<any>;

/** One call of a scripted action: how long it takes, and the error that it throws or the value that it returns. */
export interface Step {
  takes: number;
  gives: unknown;
}

/** Multiples of 10 ms, so that a limit that ends in 5 never ties with another timer. */
export const tens = (min: number, max: number) => fc.integer({ min: min / 10, max: max / 10 }).map((n) => n * 10);

export const optional = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined, freq: 3 });

/** Scripts of up to 12 steps. A step that `errors` names throws; each gives its kind and its position. */
export const scripts = (errors: string[], results: string[] = []) =>
  fc
    .array(fc.record({ takes: tens(0, 200), kind: fc.constantFrom(...errors, ...results) }), {
      maxLength: 12,
      size: 'max',
    })
    .map((steps) =>
      steps.map(({ takes, kind }, index): Step => {
        const text = `${kind} ${index + 1}`;
        return { takes, gives: errors.includes(kind) ? new Error(text) : text };
      }),
    );

/** An action that follows `steps`, and then returns 'done'. */
export function acting(steps: Step[]): Action {
  let calls = 0;
  return async () => {
    const { takes, gives } = steps[calls++] ?? { takes: 0, gives: 'done' };
    if (takes) await sleep(takes);
    if (gives instanceof Error) throw gives;
    return gives;
  };
}

/** Hands `action` to a library, runs fake time out, and tells when it was called and how the library settled. */
export async function observe(action: Action, run: (action: Action) => PromiseLike<unknown>) {
  const start = performance.now();
  const callsAt: number[] = [];
  const execution = run((...args) => {
    callsAt.push(performance.now() - start);
    return action(...args);
  });
  return { callsAt, ...(await outcomeOf(execution)) };
}

type Observed = Awaited<ReturnType<typeof observe>>;

export const waitsOf = ({ callsAt }: Observed) => callsAt.slice(1).map((at, index) => at - callsAt[index]!);

/** When the last call of a scripted action ends, and with what. */
export function lastCallOf({ callsAt }: Observed, steps: Step[]) {
  const { takes, gives } = steps[callsAt.length - 1] ?? { takes: 0, gives: 'done' };
  return { endsAt: callsAt.at(-1)! + takes, gives };
}

/** Where another library times out, ours interrupts the running attempt then, or has given up after the last one. */
export function expectEndByDeadline(ours: Observed, steps: Step[], deadline: number) {
  const { endsAt, gives } = lastCallOf(ours, steps);
  expect(ours.at).to.equal(Math.min(endsAt, deadline));
  if (endsAt >= deadline) expect(ours.error).to.be.instanceOf(TimeoutError);
  else expect(gives instanceof Error ? ours.error : ours.error.result).to.equal(gives);
}
