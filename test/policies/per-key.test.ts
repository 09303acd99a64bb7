import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import { bulkhead, circuitBreaker, perKey, pipeline, RetryPolicy, timeout } from 'undaunted';
import { play } from '../support/breaker.js';
import { importBlock } from '../support/docs.js';
import { fails, hangs, policyWith } from '../support/operations.js';
import { clock, useFakeTime } from '../support/time.js';

const keysOf = (keyed) => Object.keys(keyed.snapshot());

/** Users' own policies, of which those whose keys are in `busy` say so. */
function ownPolicies(maxKeys) {
  const busy = new Set<string>();
  const asked = { times: 0 };
  const make = (key) => ({ execute: hangs, isIdle: () => (asked.times++, !busy.has(key)) });
  return { busy, asked, keyed: perKey(make, { maxKeys }) };
}

describe('perKey', () => {
  useFakeTime();

  it('keeps one bad host from stopping another, as the docs show', async () => {
    const fetch = sinon.spy(async (url) => (url.host === 'down.test' ? fails() : 'ok'));
    const { get, hosts } = await importBlock('docs/composing.md', 'A policy for each key', {
      exports: ['get', 'hosts'],
      globals: { fetch },
    });
    for (let call = 0; call < 20; call++) await get(new URL('https://down.test')).catch(() => 0);
    expect([await get(new URL('https://up.test')), fetch.callCount]).to.deep.equal(['ok', 6]);
    expect(hosts.snapshot()['down.test'][0]).to.include({ name: 'down.test', state: 'open' });
  });

  it('works detached, and takes any string or number as a key', () => {
    const { get, snapshot } = perKey((key: string | number) =>
      key === 7 ? timeout(key) : bulkhead({ concurrency: 1 }),
    );
    expect(get(7)).to.equal(get('7')).and.not.equal(get('__proto__'));
    get('constructor');
    const slots = bulkhead({ concurrency: 1 }).snapshot();
    expect(Object.entries(JSON.parse(JSON.stringify(snapshot())))).to.deep.equal([
      ['7', null],
      ['__proto__', slots],
      ['constructor', slots],
    ]);
  });

  it('keeps 1,000 keys by default', () => {
    const keyed = perKey(() => timeout(1));
    for (let key = 0; key <= 1_000; key++) keyed.get(`key ${key}`);
    expect(keysOf(keyed)).to.have.length(1_000).and.not.include('key 0');
  });

  it('spares policies that are open, isolated or at work, also in pipelines', async () => {
    const breaker = () => circuitBreaker({ consecutiveFailures: 1 });
    const isolated = breaker();
    isolated.isolate();
    const special = { isolated, full: pipeline(timeout(Infinity), pipeline(bulkhead({ concurrency: 1 }))) };
    const keyed = perKey((key) => special[key] ?? pipeline(policyWith({ maxAttempts: 1 }), breaker()), { maxKeys: 5 });
    keyed.get('isolated');
    await play(keyed.get('open'), 'x');
    for (const key of ['full', 'calling']) void keyed.get(key).execute(hangs);
    clock.tick(60_000);
    for (const key of 'abc') await play(keyed.get(key), 'o');
    expect(keysOf(keyed)).to.deep.equal(['isolated', 'open', 'full', 'calling', 'c']);

    clock.tick(3_600_000);
    keyed.get('d');
    expect(keysOf(keyed)).to.deep.equal(['isolated', 'full', 'calling', 'c', 'd']);
  });

  it('drops the idle key that has gone unused the longest, or else the busy one', () => {
    const step = fc.tuple(fc.constantFrom('get', 'get', 'add', 'delete'), fc.constantFrom(...Array.from('abcdefgh')));
    fc.assert(
      fc.property(
        fc.integer({ min: 1, max: 6 }),
        fc.array(step, { minLength: 80, maxLength: 120 }),
        (maxKeys, steps) => {
          const { busy, keyed } = ownPolicies(maxKeys);
          let model: string[] = [];
          for (const [action, key] of steps) {
            if (action !== 'get') {
              busy[action](key);
              continue;
            }
            const isFull = !model.includes(key) && model.length === maxKeys;
            const leaving = isFull ? (model.find((one) => !busy.has(one)) ?? model[0]) : key;
            model = [...model.filter((one) => one !== leaving), key];
            keyed.get(key);
            expect(keysOf(keyed)).to.have.members(model);
          }
        },
      ),
    );
  });

  it('asks a bounded number of policies for each new key, and in time finds those that have become idle', () => {
    const { busy, asked, keyed } = ownPolicies(1_000);
    const addKeys = (prefix, count) => {
      for (let key = 0; key < count; key++) keyed.get(`${prefix} ${key}`);
    };
    for (let key = 0; key < 900; key++) busy.add(`old ${key}`);
    addKeys('old', 900);
    addKeys('new', 5_000);
    expect(asked.times).to.be.below(5_000 * 20);
    expect(keysOf(keyed)).to.include.members([...busy]);

    for (let key = 500; key < 900; key++) busy.delete(`old ${key}`);
    addKeys('newer', 1_000);
    expect(keysOf(keyed).filter((key) => key.startsWith('old'))).to.deep.equal([...busy]);
  });

  it('refuses bad arguments, and drops no key for them', () => {
    expect(() => perKey(timeout(1) as never)).to.throw('perKey: make must be a function');
    expect(() => perKey(() => timeout(1), { maxKeys: 0 })).to.throw('maxKeys must be an integer >= 1');
    const keyed = perKey((key) => (key === 'good' ? timeout(1) : (RetryPolicy.builder() as never)), { maxKeys: 1 });
    keyed.get('good');
    expect(() => keyed.get(undefined as never)).to.throw('perKey: key must be a string or a number; got undefined');
    expect(() => keyed.get('bad')).to.throw('perKey: what make returns must be a policy (call build() on a builder)');
    expect(keysOf(keyed)).to.deep.equal(['good']);
  });
});

describe("a pipeline's snapshot", () => {
  it("lists those of its members, a nested pipeline's and a user's own among them", () => {
    const [breaker, slots] = [circuitBreaker(), bulkhead({ concurrency: 1 })];
    const own = { execute: hangs, snapshot: () => ({ type: 'own' }) };
    const composed = pipeline(policyWith(), breaker, pipeline(timeout(1), slots), own);
    expect(composed.snapshot()).to.deep.equal([breaker.snapshot(), slots.snapshot(), { type: 'own' }]);
  });

  it('serves the health page of the docs', async () => {
    const { health, database } = await importBlock('docs/observability.md', 'Snapshots', {
      exports: ['health', 'database'],
    });
    expect(health().status).to.equal(200);
    await play(database, 'xxxxx');
    expect(health().status).to.equal(503);
    expect((await health().json()).map(({ type }) => type)).to.deep.equal(['circuitBreaker', 'bulkhead']);
  });
});
