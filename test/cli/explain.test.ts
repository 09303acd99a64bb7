import { expect } from 'chai';
import { registryOf } from '../config/support.js';
import { blocksUnder } from '../support/docs.js';
import { hangs } from '../support/operations.js';
import { outcomeOf, useFakeTime } from '../support/time.js';
import { linesOf, useCommand } from './support.js';

describe('undaunted explain', () => {
  const { save, saveJson, undaunted } = useCommand();
  const linesFor = async (p) =>
    linesOf((await undaunted(['explain', saveJson({ version: 2, policies: { p } })])).stdout);
  const forecastOf = async (p) =>
    JSON.parse((await undaunted(['explain', '--json', saveJson({ version: 2, pipelines: { p } })])).stdout).pipelines.p;

  it('draws each range of waits to scale, and joins attempts with the same range', async () => {
    const p = { maxAttempts: 6, backoff: 'exponential', jitter: 'equal', maxDelay: 400, attemptTimeout: '1s' };
    expect(await linesFor(p)).to.deep.equal([
      'Policy "p"',
      '  after attempt  shortest   longest',
      `              1     50 ms    100 ms  ${'█'.repeat(5)}${'░'.repeat(5)}`,
      `              2    100 ms    200 ms  ${'█'.repeat(10)}${'░'.repeat(10)}`,
      `            3–5    200 ms    400 ms  ${'█'.repeat(20)}${'░'.repeat(20)}`,
      '  Worst case: 7.5 s',
    ]);
  });

  it('copes with no retry, waits of 0, a long list and an endless one', async () => {
    expect((await linesFor({ maxAttempts: 1 }))[1]).to.equal('  It never retries.');
    expect((await linesFor({ backoff: { type: 'exact', delay: 0 } }))[2]).to.match(/ 1–4 +0 ms +0 ms$/);
    const long = await linesFor({ backoff: 'linear', maxAttempts: 101 });
    expect(long.slice(19, 23).map((line) => line.trim().split(' ')[0])).to.deep.equal(['18', '…', '100', 'Worst']);
    const endless = await linesFor({ maxAttempts: 'unlimited', attemptTimeout: 1 });
    expect(endless.slice(-2)).to.deep.equal(['      and so on', '  Worst case: unlimited']);
  });

  it('picks by name, gives programs ms, and fails under --strict on the warnings that it shows', async () => {
    const sound = { maxAttempts: 2, attemptTimeout: '1s' };
    saveJson({ version: 2, policies: { sound, lax: {} }, pipelines: { sound: { retry: 'sound' } } });
    const { status, stdout } = await undaunted(['explain', 'p.json', 'sound', '--json', '--strict']);
    const forecast = { waits: [{ min: 0, max: 100 }], goesOn: false, worstCase: 2_100, notes: [], warnings: [] };
    expect(JSON.parse(stdout)).to.deep.equal({ policies: { sound: forecast }, pipelines: { sound: forecast } });
    expect(status).to.equal(0);
    expect((await undaunted(['explain', 'p.json'])).status).to.equal(0);
    expect((await undaunted(['explain', 'p.json', '--strict'])).status).to.equal(1);
  });

  it('says that a file is empty, or lists its faults', async () => {
    expect((await undaunted(['explain', saveJson({ version: 2 })])).stdout).to.include('has no policies or pipelines');
    const { status, stdout, stderr } = await undaunted(['explain', '--json', saveJson({ version: 3 })]);
    expect([status, stdout]).to.deep.equal([1, '']);
    expect(stderr).to.include('p.json: error: version: must be 1 or 2');
  });

  const retry = { maxAttempts: 2, backoff: { type: 'exact', delay: 10 } };

  describe("a pipeline's worst case is what the last of its callers meets", () => {
    useFakeTime();
    const hedge = { delay: 30, maxAttempts: 3 };
    const bulkhead = { concurrency: 2, queue: 3 };

    for (const [what, p, callers, worstCase] of [
      ['under its timeout', { retry: { ...retry, attemptTimeout: 500 }, timeout: 100 }, 1, 210],
      ["under the retry's timeout", { retry: { ...retry, attemptTimeout: 50 }, timeout: 100 }, 1, 110],
      ['without a retry', { timeout: 100, circuitBreaker: {} }, 1, 100],
      ['with a hedge', { retry, hedge, timeout: 100 }, 1, 330],
      ['with a hedge whose calls time out before its delay', { hedge, timeout: 20 }, 1, 60],
      ['behind a full queue', { bulkhead, timeout: 100 }, 5, 300],
      [
        'behind a limiter, under a deadline',
        { retry: { deadline: 900 }, rateLimiter: { perSecond: 1 }, timeout: 9 },
        3,
        900,
      ],
    ] as const) {
      it(what, async () => {
        expect((await forecastOf(p)).worstCase).to.equal(worstCase);
        const pipeline = registryOf({ version: 2, pipelines: { p } }).pipeline('p');
        const calls = Array.from({ length: callers }, () => pipeline.execute(hangs));
        expect((await outcomeOf(Promise.allSettled(calls))).at).to.equal(worstCase);
      });
    }
  });

  it('allows for a hedge whose budget lets a call start only once the one before has failed', async () => {
    saveJson({ version: 2, budgets: { b: {} }, pipelines: { p: { hedge: { delay: 1, budget: 'b' }, timeout: 100 } } });
    expect((await undaunted(['explain', 'p.json'])).stdout).to.include('Worst case: 200 ms');
  });

  for (const [members, worstCase, note] of [
    [{ rateLimiter: {} }, null, 'Nothing bounds the wait for the rate limiter'],
    [{ bulkhead: { concurrency: 1, queue: 'unlimited' } }, null, "Nothing bounds the wait in the bulkhead's queue"],
    [{ rateLimiter: {}, retry: { ...retry, attemptTimeout: 500 } }, 1_010, 'counts the wait for the rate limiter'],
    [{ rateLimiter: { queue: 0 }, bulkhead: { concurrency: 1 } }, 210, undefined],
  ] as const) {
    it(`gives ${JSON.stringify(members)} a worst case of ${worstCase ?? 'no limit'}`, async () => {
      const forecast = await forecastOf({ retry, timeout: 100, ...members });
      expect(forecast.worstCase).to.equal(worstCase);
      expect(forecast.notes).to.have.length(note ? 1 : 0);
      if (note) expect(forecast.notes[0]).to.include(note);
    });
  }

  it('prints what docs/cli.md shows', async () => {
    const blocks = (heading, language) => blocksUnder('docs/cli.md', heading, language);
    save('policies.yaml', (await blocks('The undaunted command', 'yaml'))[0]!);
    save('typo.yaml', (await blocks('Check a file in CI', 'yaml'))[0]!);
    for (const heading of ['The undaunted command', 'Check a file in CI']) {
      for (const session of await blocks(heading, 'console')) {
        const [prompt, ...shown] = linesOf(session);
        const { stdout, stderr } = await undaunted(prompt!.replace('$ npx undaunted ', '').split(' '));
        expect(linesOf(stderr + stdout)).to.deep.equal(shown);
      }
    }
  });
});
