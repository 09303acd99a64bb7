import { expect } from 'chai';
import sinon from 'sinon';
import { bulkhead, circuitBreaker, fallback, hedge, pipeline, rateLimiter, timeout } from 'undaunted';
import { PolicyRegistry } from 'undaunted/config';
import { retryingFetch } from 'undaunted/http';
import { cancelled, policyWith } from '../support/operations.js';

const quick = (options = {}) => policyWith({ sleep: () => Promise.resolve(), ...options });

/** Whether each of two attempts was given a signal. */
async function signalsOf(policy, init?: RequestInit) {
  const fetch = sinon.stub().resolves(new Response(null, { status: 200 }));
  fetch.onFirstCall().resolves(new Response(null, { status: 503 }));
  await retryingFetch(policy, { fetch })('/', init);
  return fetch.args.map(([, given]) => 'signal' in given);
}

describe('retryingFetch, for a fetch that is memoized as in Next.js', () => {
  it('passes no signal where nothing can abort an attempt', async () => {
    expect(await signalsOf(quick())).to.deep.equal([false, false]);
    expect(await signalsOf(pipeline(quick(), circuitBreaker()))).to.deep.equal([false, false]);
  });

  it("passes one for the caller's signal, a timeout, a deadline or a hedge", async () => {
    expect(await signalsOf(quick(), { signal: new AbortController().signal })).to.deep.equal([true, true]);
    for (const policy of [
      quick({ attemptTimeout: 60_000 }),
      quick({ deadline: 60_000 }),
      pipeline(timeout(60_000), quick()),
      hedge({ delay: 60_000 }),
    ]) {
      expect(await signalsOf(policy)).to.deep.equal([true, true]);
    }
  });

  it('passes one to a retry under Next.js, which would answer it from memory otherwise', async () => {
    sinon.define(globalThis, Symbol.for('next-patch'), true);
    expect(await signalsOf(quick())).to.deep.equal([false, true]);
  });

  it('marks the retry of a Request for a GET as keepalive under Next.js, which overlooks its signal', async () => {
    const marksOf = async (input) => {
      const fetch = sinon.stub().callsFake(async () => new Response(null, { status: 503 }));
      await retryingFetch(quick(), { fetch })(input);
      return fetch.args.map(([, given]) => given.keepalive ?? false);
    };
    const url = 'https://shop.test/';
    expect(await marksOf(new Request(url))).to.deep.equal([false, false, false]);
    sinon.define(globalThis, Symbol.for('next-patch'), true);
    expect(await marksOf(new Request(url))).to.deep.equal([false, true, true]);
    for (const input of [url, new Request(url, { method: 'DELETE' })]) {
      expect(await marksOf(input)).to.deep.equal([false, false, false]);
    }
  });

  it('does not read the wall clock for a response that names no date', async () => {
    const now = sinon.spy(Date, 'now');
    await signalsOf(quick());
    expect(now.callCount).to.equal(0);
  });
});

describe("retryingFetch obeys the caller's signal under", () => {
  const registry = new PolicyRegistry();
  registry.load({ version: 2, policies: { plain: {} }, pipelines: { empty: {} } });

  for (const [name, policy] of Object.entries<any>({
    'a retry': quick(),
    'a breaker': circuitBreaker(),
    'a bulkhead': bulkhead({ concurrency: 1 }),
    'a rate limiter': rateLimiter(),
    'a timeout': timeout(60_000),
    'a hedge': hedge({ delay: 60_000 }),
    'a fallback': fallback(() => new Response()),
    'a live policy': registry.get('plain'),
    'a live pipeline with no members': registry.pipeline('empty'),
    'a policy that ignores it': { execute: async (operation) => operation() },
  })) {
    it(name, async () => {
      const fetch = sinon.stub().returns(new Promise(() => undefined));
      const send = retryingFetch(policy, { fetch });
      await expect(send('/', { signal: AbortSignal.abort(cancelled) })).to.be.rejectedWith(cancelled);
      expect(fetch.callCount).to.equal(0);

      const controller = new AbortController();
      const sending = send('/', { signal: controller.signal });
      controller.abort(cancelled);
      await expect(sending).to.be.rejectedWith(cancelled);
      expect(fetch.args.map(([, { signal }]) => signal.reason)).to.deep.equal([cancelled]);
    });
  }
});
