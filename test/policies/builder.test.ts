import { expect } from 'chai';
import sinon from 'sinon';
import * as lib from 'undaunted';
import { boom, cancelled, fails, hangs, policyWith, script } from '../support/operations.js';
import { abortAfter, outcomeOf, timelineOf, useFakeTime } from '../support/time.js';

const { RetryPolicy, retry } = lib;
const DEFAULT_CALLS = [0, 50, 150, 350, 750];
const SETTINGS = Object.keys(RetryPolicy.builder()).filter((key) => key !== 'build');

describe('RetryPolicy.builder', () => {
  useFakeTime();
  beforeEach(() => sinon.stub(Math, 'random').returns(0.5));
  const callsOf = async (builder) => (await timelineOf(builder.build(), fails)).callsAt;

  it('defaults to five attempts, exponential from 100 with full jitter', async () => {
    expect(await callsOf(RetryPolicy.builder())).to.deep.equal(DEFAULT_CALLS);
  });

  it('leaves a chosen backoff unjittered until a jitter is chosen too, also in a variant', async () => {
    const builder = RetryPolicy.builder().maxAttempts(2).build().toBuilder().backoff(lib.exactBackoff(100));
    expect(await callsOf(builder)).to.deep.equal([0, 100]);
    expect(await callsOf(builder.jitter(lib.equalJitter()))).to.deep.equal([0, 75]);
    expect(await callsOf(builder.jitter(lib.fullJitter()).random(() => 0.25))).to.deep.equal([0, 25]);
  });

  it('is immutable, and so is a policy that a variant comes from', async () => {
    const options = { maxAttempts: 2, logger: [sinon.spy()] };
    const builder = RetryPolicy.builder(options);
    const policy = builder.build();
    const added = sinon.spy();
    options.maxAttempts = 9;
    options.logger.push(added);
    builder.maxAttempts(4);
    const variant = policy.toBuilder().maxAttempts(3).logger(added);
    expect(await callsOf(builder)).to.have.length(2);
    expect((await timelineOf(policy, fails)).callsAt).to.have.length(2);
    expect(added.callCount).to.equal(0);
    expect(await callsOf(variant)).to.have.length(3);
    expect([options.logger[0]?.callCount, added.callCount]).to.deep.equal([7, 3]);
  });

  it('has a method for each of 20 settings, and takes undefined as not given', async () => {
    expect(SETTINGS).to.have.length(20);
    for (const key of SETTINGS) {
      for (const builder of [RetryPolicy.builder({ [key]: undefined }), RetryPolicy.builder()[key](undefined)]) {
        expect(await timelineOf(builder.build(), fails), key).to.deep.equal({
          callsAt: DEFAULT_CALLS,
          at: 750,
          error: boom,
        });
      }
    }
    expect(await callsOf(RetryPolicy.builder().maxAttempts(2).maxAttempts(undefined))).to.have.length(2);
  });

  it('turns a flag on with no argument, and off with false', async () => {
    const on = RetryPolicy.builder().wrapErrors();
    expect((await timelineOf(on.build(), fails)).error).to.be.instanceOf(lib.RetryError);
    expect((await timelineOf(on.wrapErrors(false).build(), fails)).error).to.equal(boom);
    expect(await callsOf((RetryPolicy.builder().maxAttempts as any)())).to.have.length(5);
  });

  it('lifts a limit that is set to Infinity', async () => {
    const builder = RetryPolicy.builder({ deadline: 1, maxDelay: 1, attemptTimeout: 1 });
    expect(await callsOf(builder.deadline(Infinity).maxDelay(Infinity).attemptTimeout(Infinity))).to.deep.equal(
      DEFAULT_CALLS,
    );
  });

  it('refuses a wrong type for every setting, by name', () => {
    for (const key of SETTINGS) {
      for (const value of [null, Symbol('odd')]) {
        expect(() => RetryPolicy.builder()[key](value)).to.throw(TypeError, new RegExp(`^${key} must be .+; got `));
      }
    }
  });

  for (const [options, message] of [
    [{ maxAttempts: 0 }, 'maxAttempts must be an integer >= 1; got 0'],
    [{ maxAttempts: 2.5 }, 'maxAttempts must be an integer >= 1; got 2.5'],
    [{ maxAttempts: '3' }, 'maxAttempts must be an integer >= 1; got "3"'],
    [{ maxDelay: -1 }, 'maxDelay must be a number >= 0; got -1'],
    [{ deadline: NaN }, 'deadline must be a number >= 0; got NaN'],
    [{ initialDelay: Infinity }, 'initialDelay must be a finite number >= 0; got Infinity'],
    [{ name: {} }, 'name must be a string; got an object'],
    [{ unref: 1 }, 'unref must be a boolean; got 1'],
    [{ backoff: () => 5 }, 'backoff must be like exponentialBackoff(ms) or customBackoff(fn); got a function'],
    [{ jitter: lib.fullJitter }, 'jitter must be like fullJitter() or customJitter(fn); got a function'],
    [{ stop: lib.fullJitter() }, 'stop must be like stopAfterAttempts(n) or stopWhen(fn); got an object'],
    [{ budget: { tryRetry: () => true } }, 'budget must be like retryBudget(); got an object'],
    [{ budget: { recordExecution: () => true } }, 'budget must be like retryBudget()'],
    [{ logger: [console.log, console] }, 'logger must be a function'],
    [{ hooks: { afterWait: 1 } }, 'afterWait must be a function; got 1'],
    [
      { hooks: { onRetry: () => 1 } },
      'Unknown key "onRetry" in hooks; use beforeAttempt, afterAttempt, beforeWait, afterWait, finally',
    ],
    [{ retries: 3 }, 'Unknown key "retries" in options; use maxAttempts (retries + 1)'],
    [{ maxRetries: 3 }, 'use maxAttempts (retries + 1)'],
    [{ toString: 3 }, 'Unknown key "toString" in options; use name, backoff, jitter'],
    [3, 'options must be an object; got 3'],
  ] as [never, string][]) {
    it(`refuses: ${message}`, async () => {
      expect(() => RetryPolicy.builder(options)).to.throw(TypeError, message);
      await expect(retry(() => 1, options)).to.be.rejectedWith(TypeError, message);
    });
  }

  it('rejects bad arguments to execute, without a call', async () => {
    const operation = sinon.spy();
    const controller = new AbortController();
    for (const [args, message] of [
      [[Promise.resolve()], 'operation must be a function; got a promise'],
      [[operation, { signal: controller }], 'signal must be an AbortSignal; got an object'],
      [[operation, { signal: 0 }], 'signal must be an AbortSignal; got 0'],
      [[operation, controller.signal], 'use signal, label'],
      [[operation, { maxAttempts: 1 }], 'Unknown key "maxAttempts" in options; use signal, label'],
      [[operation, { label: 5 }], 'label must be a string'],
    ] as [[never], string][]) {
      await expect(policyWith().execute(...args)).to.be.rejectedWith(TypeError, message);
    }
    expect(operation.called).to.equal(false);
  });

  it("takes an operation's context as the options of a nested policy", async () => {
    const outer = policyWith({ attemptTimeout: 150, maxAttempts: 1 });
    const operation = sinon.spy(fails);
    await timelineOf(outer, (context) => policyWith().execute(operation, context));
    expect(operation.callCount).to.equal(2);
  });

  it('previews the waits before jitter', () => {
    expect(RetryPolicy.builder().maxDelay(500).build().preview(6)).to.deep.equal([100, 200, 400, 500, 500, 500]);
    const backoff = lib.customBackoff(({ elapsed, previousDelay, threw }) => elapsed + previousDelay + Number(threw));
    expect(policyWith({ backoff }).preview(3)).to.deep.equal([1, 3, 8]);
    expect(policyWith().preview(0)).to.deep.equal([]);
    for (const count of [-1, 1.5])
      expect(() => policyWith().preview(count)).to.throw('preview: count must be an integer >= 0');
    expect(() => policyWith({ backoff: lib.customBackoff(() => NaN) }).preview(1)).to.throw('backoff delay must be');
  });
});

describe('retry', () => {
  useFakeTime();

  it('needs no options', async () => {
    expect((await outcomeOf(retry(script(boom, 'ok')))).value).to.equal('ok');
    await expect(retry(Promise.resolve() as never)).to.be.rejectedWith('operation must be a function');
  });

  it('takes settings, a signal and a label together', async () => {
    const logger = sinon.spy();
    const outcome = await outcomeOf(
      retry(hangs, { name: 'once', label: 'load', logger, signal: abortAfter(5, cancelled) }),
    );
    expect(outcome).to.deep.equal({ at: 5, error: cancelled });
    expect(logger.firstCall.args[0]).to.include({ policy: 'once', label: 'load' });
  });
});

describe('wrap', () => {
  useFakeTime();

  it('keeps the arguments, this and the name on every attempt', async () => {
    const calls: unknown[] = [];
    const service = {
      load: policyWith().wrap(function load(this: unknown, ...args: unknown[]) {
        if (calls.push([this, args]) === 1) throw boom;
        return 'ok';
      }),
    };
    expect((await outcomeOf(service.load(1, 2))).value).to.equal('ok');
    expect(calls).to.deep.equal([
      [service, [1, 2]],
      [service, [1, 2]],
    ]);
    expect(service.load.name).to.equal('load');
  });

  it('refuses what is no function', () => {
    expect(() => policyWith().wrap('load' as never)).to.throw('wrap must be a function; got "load"');
  });

  it('names the factory that was given a bare value in place of options', () => {
    for (const name of ['bulkhead', 'circuitBreaker', 'hedge', 'retryBudget'] as const)
      expect(() => lib[name](5 as never)).to.throw(`${name} options must be an object; got 5`);
    expect(() => lib.exponentialBackoff(1, 5 as never)).to.throw('exponentialBackoff options must be');
    expect(() => lib.fallback(() => 1, 5 as never)).to.throw('fallback options must be');
  });
});

describe('options that are an instance of a class', () => {
  useFakeTime();

  it('keep their `this` in a method, also an inherited one', async () => {
    class Twice {
      readonly #limit = 2;
      retryOnError(_error, { attempt }) {
        return attempt < this.#limit;
      }
    }
    class Heir extends Twice {}
    const { callsAt, error } = await timelineOf(RetryPolicy.builder(new Heir()).build(), fails);
    expect([callsAt.length, error]).to.deep.equal([2, boom]);
  });

  it('leave a function from a getter unbound, and give their label', async () => {
    const logger = sinon.spy();
    class Options {
      get logger() {
        return logger;
      }
    }
    class Call {
      get label() {
        return ['order', 42].join(' ');
      }
    }
    await RetryPolicy.builder(new Options())
      .build()
      .execute(() => 1, new Call());
    expect(logger.firstCall.thisValue).to.equal(undefined);
    expect(logger.firstCall.args[0].label).to.equal('order 42');
  });
});
