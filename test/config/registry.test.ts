import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import sinon from 'sinon';
import {
  customBackoff,
  customJitter,
  exactBackoff,
  RetryError,
  RetryPolicy,
  retryStream,
  stopAfterAttempts,
} from 'undaunted';
import { PolicyConfigError, PolicyRegistry } from 'undaunted/config';
import { boom, fails, hangs, throws } from '../support/operations.js';
import { clock, outcomeOf, timelineOf, useFakeTime } from '../support/time.js';

const documentOf = (policies) => ({ version: 1, policies });

function policyOf(settings, options = {}) {
  const registry = new PolicyRegistry(options);
  registry.load(documentOf({ p: settings }));
  return registry.get('p');
}

function faultsOf(document, registry = new PolicyRegistry()) {
  try {
    registry.load(document);
  } catch (error) {
    expect(error).to.be.instanceOf(PolicyConfigError);
    const lines = (error as PolicyConfigError).faults.map(({ path, message }) => `${path}: ${message}`);
    const shown = lines.length > 1_000 ? [...lines.slice(0, 1_000), `and ${lines.length - 1_000} more`] : lines;
    expect((error as Error).message).to.equal(['The policy document was refused:', ...shown].join('\n  '));
    return lines;
  }
  return [];
}

describe('PolicyRegistry', () => {
  useFakeTime();
  beforeEach(() => sinon.stub(Math, 'random').returns(0.5));
  const callsOf = async (policy, operation: () => unknown = fails) => (await timelineOf(policy, operation)).callsAt;
  const exact = { type: 'exact', delay: 100 };

  // Users have stored documents like this one. It must load, and mean the same, in every later release.
  it('reads a stored document of version 1', async () => {
    const registry = new PolicyRegistry({
      predicates: { busy: (result) => result === 'busy', online: () => true },
      budgets: { shared: { recordExecution: () => undefined, tryRetry: () => true } },
    });
    registry.load(readFileSync(new URL('version-1.json', import.meta.url)));
    const reset = throws({ code: 'ECONNRESET' });
    expect(await callsOf(registry.get('payments'), reset)).to.deep.equal([0, 50, 150, 350, 750]);
    expect(await callsOf(registry.get('payments'))).to.deep.equal([0]);
    expect(await callsOf(registry.get('polling'), () => 'busy')).to.deep.equal([1_000, 1_250, 3_250, 5_250]);
    expect(
      await callsOf(registry.get('throttled'), throws({ status: 429, headers: { 'retry-after': '1' } })),
    ).to.deep.equal([0, 1_250, 2_500]);
  });

  for (const [settings, calls] of [
    [{}, [0, 50, 150, 350, 750]],
    [{ backoff: { type: 'linear', base: '1.1s' }, maxAttempts: 3 }, [0, 1_100, 3_300]],
    [
      { backoff: { type: ' Exponential', base: '1.5M', factor: 3 }, maxAttempts: 3, maxDelay: '4 m' },
      [0, 90_000, 330_000],
    ],
    [{ backoff: { type: 'schedule', delays: [5, '.5s', '1h'] }, maxAttempts: 4 }, [0, 5, 505, 3_600_505]],
    [{ backoff: exact, jitter: 'equal', stop: { type: 'afterAttempts', attempts: 2 } }, [0, 75]],
    [{ backoff: exact, jitter: { type: 'decorrelated' }, stop: { type: 'afterElapsed', elapsed: '200ms' } }, [0, 200]],
    [
      { jitter: 'None', stop: 'never', deadline: '1s', maxAttempts: 'Unlimited', maxDelay: Infinity },
      [0, 100, 300, 700],
    ],
    [
      {
        backoff: exact,
        stop: {
          type: 'allOf',
          conditions: [
            { type: 'afterAttempts', attempts: 3 },
            { type: 'afterElapsed', elapsed: 0 },
          ],
        },
      },
      [0, 100, 200],
    ],
  ] as const) {
    it(`runs ${JSON.stringify(settings)}`, async () => expect(await callsOf(policyOf(settings))).to.deep.equal(calls));
  }

  it('inherits everything but the name, and a null takes a setting back', async () => {
    const logger = sinon.spy();
    const registry = new PolicyRegistry({ logger });
    registry.load(
      documentOf({
        c: { extends: 'b', wrapErrors: null, deadline: undefined },
        b: { extends: 'a', maxAttempts: 2 },
        a: { name: 'root', maxAttempts: 9, backoff: exact, attemptTimeout: '5ms', wrapErrors: true },
      }),
    );
    const { callsAt, error } = await timelineOf(registry.get('c'), hangs);
    expect([callsAt, error.name]).to.deep.equal([[0, 105], 'TimeoutError']);
    expect((await timelineOf(registry.get('a'), fails)).error).to.be.instanceOf(RetryError);
    expect([logger.firstCall.args[0].policy, logger.lastCall.args[0].policy]).to.deep.equal(['c', 'root']);
  });

  it('names plug-ins as it names the built-in ones', async () => {
    const squares = sinon.spy(({ base }) => customBackoff(({ attempt }) => base * attempt ** 2));
    const options = {
      backoffs: { squares, exact: exactBackoff(7) },
      jitters: { plusOne: customJitter((delay) => delay + 1) },
      stops: { thrice: () => stopAfterAttempts(3) },
      predicates: { isBoom: (error) => error === boom },
    };
    const backoff = { type: 'Squares', base: '1s', more: { list: ['2ms', 'text', 3] } };
    const settings = {
      backoff,
      jitter: 'plusone',
      stop: { type: 'anyOf', conditions: ['thrice'] },
      retryOnError: 'isBoom',
    };
    expect(await callsOf(policyOf(settings, options))).to.deep.equal([0, 1_001, 5_002]);
    expect(squares.args).to.deep.equal([[{ base: 1_000, more: { list: [2, 'text', 3] } }]]);
    expect(policyOf({ backoff: 'exact' }, options).preview(1)).to.deep.equal([7]);
  });

  it('gives a live RetryPolicy, and an execution under way keeps its definition', async () => {
    const registry = new PolicyRegistry();
    registry.load(documentOf({ p: { backoff: exact, maxAttempts: 3 } }));
    const policy = registry.get('p');
    const operation = sinon.spy(fails);
    const wrapped = policy.wrap(operation);
    const earlier = policy.settle(fails);
    await clock.tickAsync(1);
    registry.load(documentOf({ p: { maxAttempts: 1, backoff: { type: 'exact', delay: 9 } } }));

    expect(policy).to.be.instanceOf(RetryPolicy).and.equal(registry.get('p'));
    expect((await outcomeOf(earlier)).value).to.include({ attempts: 3, elapsed: 200 });
    await expect(wrapped()).to.be.rejectedWith(boom);
    await expect(policy.start(operation).promise).to.be.rejectedWith(boom);
    await expect(retryStream(policy, operation).next()).to.be.rejectedWith(boom);
    expect([operation.callCount, policy.toBuilder().build().preview(1)]).to.deep.equal([3, [9]]);
  });

  it('lists every fault with its path, and changes nothing', () => {
    const registry = new PolicyRegistry({ backoffs: { broken: throws(boom), bare: () => 5 as never } });
    registry.load(documentOf({ kept: { backoff: exact }, used: {} }));
    const kept = registry.get('kept');
    registry.get('used');
    const policies = {
      kept: { retries: 3, maxAttempts: 0, deadline: 'soon', unref: 'maybe', logger: 'x' },
      a: { extends: 'b', backoff: { type: 'exponental' }, jitter: 5, budget: 'fleet' },
      b: {
        extends: 'a',
        backoff: { type: 'schedule', delays: [1, -1], base: 1 },
        stop: { type: 'anyOf', conditions: [] },
      },
      c: { extends: 'nowhere', backoff: 'schedule', jitter: {} },
      d: { extends: 'c', backoff: 'broken' },
      e: { backoff: 'bare' },
      f: [],
    };
    const expected = [
      'polices: unknown key; use version, policies, pipelines, budgets, $schema',
      'version: must be 1 or 2, the versions that this release reads; got 3',
      'policies.kept.retries: unknown key; use maxAttempts (retries + 1)',
      'policies.kept.logger: unknown key; use extends, name, backoff',
      'policies.kept.maxAttempts: must be an integer >= 1, or "unlimited"; got 0',
      'policies.kept.deadline: must be a number of ms, or text with a unit',
      'policies.kept.unref: must be a boolean; got "maybe"',
      'policies.a.backoff.type: unknown name "exponental"; use exact, linear, exponential, schedule, broken, bare, or register it',
      'policies.a.jitter: must be a name, or an object with a "type"; got 5',
      'policies.a.budget: unknown name "fleet"; register it with the PolicyRegistry',
      'policies.b.backoff.base: unknown key; use type, delays',
      'policies.b.backoff.delays[1]: must be a number of ms',
      'policies.b.stop.conditions: must be an array that is not empty',
      'policies.c.backoff.delays: is missing',
      'policies.c.jitter.type: is missing; it must be a name',
      'policies.d.backoff: Error: boom',
      'policies.e.backoff: TypeError: what backoffs.bare returns must be like',
      'policies.f: must be an object of settings; got an array',
      'policies.a.extends: forms a cycle: a → b → a',
      'policies.b.extends: forms a cycle: b → a → b',
      'policies.c.extends: there is no policy "nowhere"',
      'policies.used: is in use, so it cannot be dropped',
    ];
    const faults = faultsOf({ version: 3, policies, polices: {} }, registry);
    expect(faults.map((fault, index) => fault.slice(0, expected[index]?.length))).to.deep.equal(expected);
    expect(kept.preview(1)).to.deep.equal([100]);
    expect(() => registry.get('a')).to.throw('There is no policy "a"; the document has kept, used');
  });

  it('points to the other method for a name of the other kind', () => {
    const registry = new PolicyRegistry();
    registry.load({ version: 2, policies: { a: {} }, pipelines: { b: {} } });
    expect(() => registry.get('b')).to.throw(TypeError, "That is a pipeline: call registry.pipeline('b')");
    expect(() => registry.pipeline('a')).to.throw(TypeError, "That is a policy: call registry.get('a')");
    expect(() => registry.get('c')).to.throw(TypeError, /the document has a$/);
  });

  it('takes __proto__ and constructor as mere names', () => {
    const registry = new PolicyRegistry();
    registry.load('{"version":1,"policies":{"__proto__":{"maxDelay":7},"constructor":{"extends":"__proto__"}}}');
    expect([registry.get('constructor').preview(1), ({} as any).maxDelay]).to.deep.equal([[7], undefined]);
    expect(() => registry.get('toString')).to.throw('There is no policy');
    expect(
      faultsOf('{"version":1,"policies":{"p":{"extends":"valueOf","jitter":"constructor","__proto__":{}}}}'),
    ).to.have.length(3);
  });

  it('refuses what is past its limits, and takes what is at them', () => {
    const chain = (length) =>
      documentOf(
        Object.fromEntries(
          Array.from({ length: length + 1 }, (_, index) => [index, index ? { extends: String(index - 1) } : {}]),
        ),
      );
    expect(faultsOf(chain(32))).to.deep.equal([]);
    expect(faultsOf(chain(33))).to.deep.equal(['policies.33.extends: goes deeper than 32 levels']);

    const nested = (depth) => `{"version":1,"policies":{},"x":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}`;
    for (const form of [String, JSON.parse]) {
      expect(faultsOf(form(nested(32)))[0]).to.include('unknown key');
      expect(faultsOf(form(nested(33)))[0]).to.include('nested deeper than 32 levels');
    }

    const padded = (size) => JSON.stringify(documentOf({})).padEnd(size);
    expect(faultsOf(padded(2 ** 20))).to.deep.equal([]);
    let aliases: unknown = 'lol';
    for (let level = 0; level < 20; level++) aliases = Array(9).fill(aliases);
    for (const large of [
      padded(2 ** 20 + 1),
      Buffer.from(padded(2 ** 20 + 1)),
      `"${'é'.repeat(2 ** 19)}"`,
      { aliases },
    ]) {
      expect(faultsOf(large)).to.deep.equal(['document: is larger than 1 MiB']);
    }
    const cycle = documentOf({});
    cycle.policies.p = cycle;
    expect(faultsOf(cycle)[0]).to.include('nested deeper');
    expect(faultsOf(documentOf(new Map()))[0]).to.include('only plain objects');
  });

  it('keeps its report in proportion where a long name has many faults', () => {
    const settings = Object.fromEntries(Array.from({ length: 5_000 }, (_, index) => [index, 0]));
    expect(faultsOf(documentOf({ ['n'.repeat(500_000)]: settings })).join().length).to.be.below(2e6);
  });

  it('refuses bad plug-ins and calls at once', () => {
    for (const [options, message] of [
      [{ backoff: {} }, 'Unknown key "backoff"'],
      [{ jitters: { mine: 5 } }, 'jitters.mine must be like fullJitter()'],
      [{ budgets: { mine: () => 1 } }, 'budgets.mine must be like retryBudget()'],
      [{ predicates: { mine: fails, Mine: fails } }, 'predicates.Mine is given twice'],
    ] as [never, string][]) {
      expect(() => new PolicyRegistry(options)).to.throw(TypeError, message);
    }
    expect(() => new PolicyRegistry().get('p')).to.throw('load a document first');
  });

  it('refuses a built-in predicate as a precondition, which would never let a call through', () => {
    expect(() => policyOf({ precondition: 'transient' })).to.throw('policies.p.precondition: unknown name "transient"');
  });

  it('names the place of a value that is no plain data', () => {
    expect(() => policyOf({ backoff: { delays: [new Date()] } })).to.throw(
      'policies.p.backoff.delays[0]: must hold only',
    );
  });

  it('keeps every fault, and cuts the message short after 1,000', () => {
    expect(() => policyOf({ backoff: { type: 'schedule', delays: Array(1_002).fill(-1) } }))
      .to.throw(/delays\[999\][^\n]*\n {2}and 2 more$/)
      .with.property('faults')
      .of.length(1_002);
  });
});
