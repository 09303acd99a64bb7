import { expect } from 'chai';
import sinon from 'sinon';
import { cancelled, script } from '../support/operations.js';
import { eventually, serve, useServers } from '../support/server.js';
import { abortAfter, outcomeOf, useFakeTime } from '../support/time.js';
import { compileBlock } from './support.js';

const recipe = () => compileBlock('docs/recipes/live-feed.md', 'Lines of JSON over HTTP');

describe('the recipe for a live feed', () => {
  describe('against a real server', () => {
    useServers();

    it('resumes after a broken line and a clean close, and hangs up when the loop is left', async () => {
      sinon.stub(Math, 'random').returns(0);
      const { follow } = await (await recipe())();
      const ids: number[] = [];
      let closed = false;
      const { url, requests } = await serve(
        async (response) => {
          response.write('{"id":1}\n\n{"id":2}\n{"id');
          await eventually(() => ids.length === 2);
          response.destroy();
        },
        (response) => response.end('{"id":3}\n{"i'),
        (response) => response.on('close', () => (closed = true)).write('{"id":4}\n'),
      );
      for await (const { id } of follow(url, 0)) if (ids.push(id) === 4) break;
      expect(ids).to.deep.equal([1, 2, 3, 4]);
      expect(requests.map(({ url }) => url)).to.deep.equal(['/?after=0', '/?after=2', '/?after=3']);
      await eventually(() => closed);
    });
  });

  describe('over hours', () => {
    useFakeTime();
    beforeEach(() => sinon.stub(Math, 'random').returns(0));
    const HOUR = 3_600_000;

    /** A response that begins with a heartbeat, sends one every 15 s unless it is silent, and ends after `lasts` ms. */
    const connection =
      (lasts: number, { silent = false } = {}) =>
      (signal: AbortSignal) => {
        const timers: NodeJS.Timeout[] = [];
        const start = (body: ReadableStreamDefaultController) => {
          const beat = () => body.enqueue(Buffer.from('\n'));
          beat();
          if (!silent) for (let at = 15_000; at < lasts; at += 15_000) timers.push(setTimeout(beat, at));
          timers.push(setTimeout(() => body.close(), lasts));
          signal.addEventListener('abort', () => timers.forEach(clearTimeout));
        };
        return new Response(new ReadableStream({ start }));
      };

    /** Follows the feed for a time, and tells when it connected and how it ended. */
    async function followFor(ms: number, ...steps: unknown[]) {
      const answer = script(...steps);
      const connectedAt: number[] = [];
      function fetch(_url, { signal }) {
        connectedAt.push(performance.now());
        return answer(signal);
      }
      const { follow } = await (await recipe())({ fetch });
      const { error } = await outcomeOf(follow('http://feed.test/', 0, abortAfter(ms, cancelled)).next());
      return { error, gaps: connectedAt.slice(1).map((at, index) => at - connectedAt[index]!) };
    }

    it('backs off from a server that greets and drops', async () => {
      const { gaps, error } = await followFor(60_000, connection(0));
      expect(gaps).to.deep.equal([250, 500, 1_000, 2_000, 4_000, 8_000, 15_000, 15_000]);
      expect(error).to.equal(cancelled);
    });

    it('reconnects promptly each time that a proxy cuts a quiet feed', async () => {
      const { gaps } = await followFor(8.5 * HOUR, connection(HOUR));
      expect(gaps).to.deep.equal(Array(8).fill(HOUR + 250));
    });

    it('gives a silent connection 45 s, and does not count it as healthy', async () => {
      const { gaps } = await followFor(150_000, connection(HOUR, { silent: true }));
      expect(gaps).to.deep.equal([45_250, 45_500, 46_000]);
    });

    it('throws at a 401', async () => {
      const { gaps, error } = await followFor(HOUR, new Response('', { status: 401 }));
      expect([gaps, error.status]).to.deep.equal([[], 401]);
    });

    it('obeys Retry-After up to maxDelay, and throws beyond it', async () => {
      const busy = (seconds: string) => new Response('', { status: 503, headers: { 'retry-after': seconds } });
      const { gaps, error } = await followFor(HOUR, busy('20'), busy('31'));
      expect(gaps).to.have.length(1);
      expect(gaps[0]).to.be.within(20_000, 30_000);
      expect(error.retryAfterMs).to.equal(31_000);
    });
  });
});
