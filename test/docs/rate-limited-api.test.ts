import FakeTimers from '@sinonjs/fake-timers';
import { expect } from 'chai';
import sinon from 'sinon';
import { rateLimiter } from 'undaunted';
import { importBlock } from '../support/docs.js';

describe('the progress line of the recipe for a rate-limited API', () => {
  it('shows the queue, the pace and a pause, and ends with the batch', async () => {
    const limiter = rateLimiter({ perSecond: 0.8, adaptive: false });
    const { withProgress } = await importBlock('docs/recipes/rate-limited-api.md', 'Show progress', {
      globals: { limiter },
    });
    const clock = FakeTimers.install({
      toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance'],
    });
    const log = sinon.stub(console, 'log');
    try {
      const refuse = () => Promise.reject(Object.assign(new Error('slow down'), { status: 429, retryAfterMs: 2_000 }));
      const calls = [() => 'a', refuse, () => 'c'].map((call) => limiter.execute<unknown>(call));
      const batch = withProgress(Promise.allSettled(calls));
      await clock.tickAsync(10_000);
      expect(await batch).to.have.length(3);
      expect(log.args.flat().slice(0, 2)).to.deep.equal([
        '2 queued, 0 running, up to 0.8 a second',
        '1 queued, 0 running, paused for 2 s',
      ]);
      expect(clock.countTimers()).to.equal(0);
    } finally {
      log.restore();
      clock.uninstall();
    }
  });
});
