import { expect } from 'chai';
import fc from 'fast-check';
import { AsyncLocalStorage } from 'node:async_hooks';
import sinon from 'sinon';
import { bulkhead, BulkheadFullError } from 'undaunted';
import { boom, cancelled, hangs, heapUsed, listenersOn, throws } from '../support/operations.js';
import { abortAfter, clock, flush, outcomeOf, sleep, timelineOf, useFakeTime } from '../support/time.js';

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

  it('names itself in its error, events and snapshot', async () => {
    const onEvent = sinon.spy();
    const policy = bulkhead({ name: 'db', concurrency: 1, queue: 1, onEvent });
    void policy.execute(hangs);
    void policy.execute(hangs, { label: 'second' });
    await expect(policy.execute(hangs))
      .to.be.rejectedWith('The bulkhead "db" is full: 1 running, 1 queued')
      .and.eventually.include({ policy: 'db' });
    const load = { running: 1, queued: 1 };
    expect(onEvent.args.flat()).to.deep.equal([
      { type: 'bulkhead-queued', policy: 'db', label: 'second', ...load },
      { type: 'bulkhead-refused', policy: 'db', ...load },
    ]);
    expect(policy.snapshot()).to.deep.equal({ type: 'bulkhead', name: 'db', ...load, concurrency: 1, queue: 1 });
  });

  it('shows no limit as null, which JSON can hold', () => {
    const snapshot = bulkhead({ concurrency: Infinity, queue: Infinity }).snapshot();
    expect(snapshot).to.include({ name: 'bulkhead', concurrency: null, queue: null });
  });

  it('keeps running calls and waiters through a change of limits', async () => {
    const policy: any = bulkhead({ concurrency: 1, queue: 5 });
    const startedAt: number[] = [];
    const all = Array.from({ length: 5 }, () => policy.execute(() => (startedAt.push(clock.now), sleep(100))));
    await clock.tickAsync(10);
    policy.reconfigure({ concurrency: 3, queue: 5 });
    await clock.tickAsync(10);
    policy.reconfigure({ concurrency: 1 });
    expect(() => policy.reconfigure({ concurrency: 9, queue: -1 })).to.throw(TypeError);
    expect(policy.snapshot()).to.include({ running: 3, queued: 2, concurrency: 1, queue: 0 });
    await outcomeOf(Promise.all(all));
    expect(startedAt).to.deep.equal([0, 10, 10, 110, 210]);
  });

  it('keeps nothing of the waiters that have passed through', async () => {
    const policy = bulkhead({ concurrency: 2, queue: Infinity });
    const { signal } = new AbortController();
    const calls = (count) =>
      Promise.all(
        Array.from({ length: 10 }, async () => {
          for (let call = 0; call < count / 10; call++) await policy.execute(() => 1, { signal });
        }),
      );
    // A call that has waited its turn and never ends must not hold those that came after it.
    const warmUp = calls(1_000);
    void policy.execute(hangs, { signal });
    await warmUp;
    const before = heapUsed();
    await calls(30_000);
    expect(heapUsed() - before).to.be.below(1e6);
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
