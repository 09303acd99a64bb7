// This source beside the released build, on the same keys.
import { expect } from 'chai';
import { setTimeout as sleep } from 'node:timers/promises';
import { publishPolicies, redisRetryBudget } from 'undaunted/redis';
import { eventually } from '../support/server.js';
import { released } from './released.js';
import { follow, grants, redisWithAdmin, version } from './support.js';

describe('a fleet in which some processes run the first release', () => {
  let old;
  before(async () => {
    old = await released();
  });

  it('shares one budget', async () => {
    const { admin } = await redisWithAdmin();
    const terms = { ratio: 0, minPerSecond: 0.1, window: 100_000, timeout: 5_000 };
    const [before, now] = [old.redisRetryBudget(admin, 'b', terms), redisRetryBudget(admin, 'b', terms)];
    expect([await grants(before, 3), await grants(now, 4), await grants(before, 9)]).to.deep.equal([3, 4, 3]);
  });

  it('gives every subscriber every document, whoever publishes it and however full the key is', async () => {
    const { admin } = await redisWithAdmin();
    await publishPolicies(admin, 'policies', version(0));
    const fleet = [await follow(admin), await follow(admin, { library: old })];
    const turns = [
      [old.publishPolicies, 12],
      [publishPolicies, 13],
      [old.publishPolicies, 2],
      [publishPolicies, 1],
    ];
    let delay = 0;
    for (const publish of turns.flatMap(([publisher, times]) => Array(times).fill(publisher))) {
      await publish(admin, 'policies', version(++delay));
      await eventually(() => fleet.every(({ current }) => current() === delay));
    }
    await sleep(100);
    expect(fleet.flatMap(({ onError }) => onError.args)).to.deep.equal([]);
  });
});
