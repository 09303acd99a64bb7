import { expect } from 'chai';
import sinon from 'sinon';
import { tokenBucket } from '../../examples/simulation/quotas.js';
import { onFakeTime, sleep } from '../../examples/simulation/time.js';
import { useFolder } from '../config/support.js';
import { blocksUnder, importBlock } from '../support/docs.js';
import { compile, compileBlock } from './support.js';

const PAGE = 'README.md';

describe('the README', () => {
  const { save, pathOf } = useFolder();

  it('opens with a program that logs two retries and prints its order', async () => {
    const run = await compileBlock(PAGE, 'undaunted');
    const [warn, log] = [sinon.stub(console, 'warn'), sinon.spy()];
    await onFakeTime(() => run({ console: { log } }));
    expect(warn.args.join('\n')).to.match(/^.+1\/5 failed.+\n.+2\/5 failed.+\n.+3\/5 succeeded.+$/);
    expect(log.args).to.deep.equal([[{ id: 42 }]]);
  });

  it('gets 1,000 items through a limit of 50 a second', async () => {
    const run = await compileBlock(PAGE, 'Build a policy fluently');
    const quota = tokenBucket({ size: 50, perSecond: () => 50 });
    const items = Array.from({ length: 1_000 }, (_, index) => `item ${index}`);
    const taken: string[] = [];
    let requests = 0;
    async function send(item: string) {
      requests++;
      const isRefused = quota.take(performance.now(), 100) > 0;
      await sleep(isRefused ? 20 : 100);
      if (isRefused) throw Object.assign(new Error('Too Many Requests'), { status: 429 });
      taken.push(item);
    }
    await onFakeTime(() => run({ items, send }));
    expect(taken).to.have.members(items);
    expect(requests).to.be.below(1_130);
  });

  it('follows a YAML file, whose breaker stays open through a change', async () => {
    const heading = 'Share it across services';
    const [yaml] = await blocksUnder(PAGE, heading, 'yaml');
    const [code] = await blocksUnder(PAGE, heading);
    save('policies.yaml', yaml!);
    const program = code!.replace("'policies.yaml'", 'path').replace('await watch', 'const watcher = await watch');
    const { payments, registry, watcher } = await compile(`${program}\nexport { payments, registry, watcher };`)({
      path: pathOf('policies.yaml'),
    });
    watcher.close();

    const charge = sinon.stub().rejects(Object.assign(new Error('Unavailable'), { status: 503 }));
    await onFakeTime(async () => {
      await expect(payments.execute(charge)).to.be.rejectedWith('Unavailable');
      await expect(payments.execute(charge)).to.be.rejectedWith('is open');
      registry.load({ version: 2, pipelines: { payments: { circuitBreaker: { consecutiveFailures: 9 } } } });
      await expect(payments.execute(charge)).to.be.rejectedWith('is open');
    });
    expect(charge.callCount).to.equal(5);
  });

  it("plugs in a user's backoff and jitter", async () => {
    const { policy } = await importBlock(PAGE, 'Plug in your own backoff or jitter', { exports: ['policy'] });
    const halfway = policy
      .toBuilder()
      .random(() => 0.5)
      .build();
    expect(halfway.decideSync({ attempt: 3 })).to.deep.equal({ retry: true, delay: 925 });
  });
});
