import { expect } from 'chai';
import { isThrottlingError, isTransactionConflict, isTransientError, retryAfterHeader } from 'undaunted';
import { stateAt } from '../support/operations.js';

/** What the three predicates say of a value, in one word. It fails where they contradict each other. */
export function meaningOf(error: unknown) {
  const answers = [isTransientError(error), isThrottlingError(error), isTransactionConflict(error)].join();
  const meanings = {
    'false,false,false': 'permanent',
    'true,false,false': 'transient',
    'true,true,false': 'throttled',
    'true,false,true': 'conflict',
  };
  return meanings[answers] ?? expect.fail(`Transient, throttled and conflict cannot be ${answers}`);
}

export const waitOf = (error: unknown) => retryAfterHeader(stateAt(1, { error }));

export const errorOf = (call: PromiseLike<unknown>): PromiseLike<any> =>
  call.then(
    () => expect.fail('The call succeeded'),
    (error) => error,
  );

/** Expects a call to fail with an error of that meaning, and gives the error. */
export async function failsAs(meaning: string, call: PromiseLike<unknown>) {
  const error = await errorOf(call);
  expect(meaningOf(error), `${error.name} ${error.code} ${error.message}`).to.equal(meaning);
  return error;
}
