import { expect } from 'chai';
import fc from 'fast-check';
import { AsyncLocalStorage } from 'node:async_hooks';
import sinon from 'sinon';
import { bulkhead, BulkheadFullError } from 'undaunted';
import { boom, cancelled, hangs, listenersOn, throws } from '../support/operations.js';
import { abortAfter, flush, outcomeOf, sleep, timelineOf, useFakeTime } from '../support/time.js';

describe('bulkhead', () => {
  useFakeTime();

  it('has no queue by default', async () => {
    const policy = bulkhead({ concurrency: 1 });
    await expect(policy.execute(throws(boom))).to.be.rejectedWith(boom);
    void policy.execute(hangs);
    await expect(policy.execute(hangs))
      .to.be.rejectedWith(BulkheadFullError, 'The bulkhead is full: 1 running, 0 queued')
      .and.eventually.include({ name: 'BulkheadFullError' });
    await expect(policy.execute(hangs, { signal: AbortSignal.abort(cancelled) })).to.be.rejectedWith(cancelled);
  });

  it('keeps the slot of abandoned work until that has ended', async () => {
    const policy = bulkhead({ concurrency: 1, queue: 1 });
    const abandoned = policy
      .execute(() => sleep(100), { signal: abortAfter(5, cancelled) })
      .catch(() => performance.now());
    const { signal } = new AbortController();
    expect((await timelineOf(policy, () => 1, { signal })).callsAt).to.deep.equal([100]);
    expect([await abandoned, listenersOn(signal)]).to.deep.equal([5, 0]);
  });

  it('frees a slot whose waiter aborts at any point of the handover', async () => {
    for (let turns = 0; turns < 8; turns++) {
      const policy = bulkhead({ concurrency: 1, queue: 1 });
      const controller = new AbortController();
      const both = Promise.allSettled([
        policy.execute(() => 1),
        policy.execute(() => 2, { signal: controller.signal }),
      ]);
      for (let turn = 0; turn < turns; turn++) await Promise.resolve();
      controller.abort();
      await both;
      const operation = sinon.spy(hangs);
      void policy.execute(operation);
      void policy.execute(operation);
      expect(operation.callCount).to.equal(1);
    }
  });

  it("runs a waiter in its own caller's async context", async () => {
    const storage = new AsyncLocalStorage<string>();
    const policy = bulkhead({ concurrency: 1, queue: Infinity });
    const all = ['a', 'b', 'c'].map((name) =>
      storage.run(name, () => policy.execute(() => sleep(1, storage.getStore()))),
    );
    expect((await outcomeOf(Promise.all(all))).value).to.deep.equal(['a', 'b', 'c']);
    storage.disable();
  });

  it('refuses bad options', () => {
    expect(() => bulkhead({} as never)).to.throw('concurrency must be an integer >= 1; got undefined');
    expect(() => bulkhead({ concurrency: 1, queue: -1 })).to.throw('queue must be an integer >= 0');
  });

  it('follows a simple model through any sequence of events', async () => {
    const event = fc.tuple(fc.constantFrom('call', 'call', 'call', 'succeed', 'fail', 'abort', 'abort'), fc.nat());
    await fc.assert(
      fc.asyncProperty(
        fc.integer({ min: 1, max: 3 }),
        fc.nat(5),
        fc.array(event, { minLength: 40, maxLength: 80 }),
        async (concurrency, queue, events) => {
          const policy = bulkhead({ concurrency, queue });
          const real = { started: [] as number[], outcomes: {} };
          const model = { started: [] as number[], outcomes: {} };
          const running: number[] = [];
          let waiting: number[] = [];
          const controls: Record<number, any> = {};

          for (const [id, [kind, n]] of events.entries()) {
            if (kind === 'call') {
              const controller = new AbortController();
              controls[id] = { abort: () => controller.abort('abort') };
              const operation = () =>
                new Promise((succeed, fail) => (real.started.push(id), Object.assign(controls[id], { succeed, fail })));
              void policy
                .execute(operation, { signal: controller.signal })
                .catch((error) => error.name ?? error)
                .then((outcome) => (real.outcomes[id] = outcome));
              if (running.length + waiting.length < concurrency + queue) waiting.push(id);
              else model.outcomes[id] = 'BulkheadFullError';
            } else if (running.length) {
              const pool = kind === 'abort' ? [...running, ...waiting] : running;
              const target = pool[n % pool.length]!;
              controls[target][kind](kind);
              model.outcomes[target] ??= kind;
              if (kind === 'abort') waiting = waiting.filter((other) => other !== target);
              else running.splice(running.indexOf(target), 1);
            }
            while (running.length < concurrency && waiting.length) {
              model.started.push(waiting[0]!);
              running.push(waiting.shift()!);
            }
            await flush();
            expect(real).to.deep.equal(model);
          }
        },
      ),
    );
  });
});
