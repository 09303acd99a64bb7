import { expect } from 'chai';
import { explain } from 'undaunted';
import { seeded } from '../../examples/simulation/random.js';
import { importBlock } from '../support/docs.js';
import { outcomeOf, useFakeTime } from '../support/time.js';

for (const heading of ['PostgreSQL', 'MySQL and MariaDB']) {
  describe(`the policy of the transaction recipe for ${heading}`, () => {
    let policy;
    before(
      async () => ({ policy } = await importBlock('docs/recipes/transaction.md', heading, { exports: ['policy'] })),
    );
    useFakeTime();

    /** The share of 200 executions that outlast an outage. */
    async function survivalOf(variant, outage: number) {
      const end = performance.now() + outage;
      const connect = () => {
        if (performance.now() < end) throw Object.assign(new Error('refused'), { code: 'ECONNREFUSED' });
      };
      const { value } = await outcomeOf(
        Promise.allSettled(Array.from({ length: 200 }, () => variant.execute(connect))),
      );
      return value.filter(({ status }) => status === 'fulfilled').length / 200;
    }

    it('outlasts the outages that the page says', async () => {
      const variant = policy.toBuilder().random(seeded(1));
      expect(explain(policy).waits.reduce((sum, { max }) => sum + max, 0)).to.equal(11_100);
      expect(await survivalOf(variant.build(), 2_000)).to.be.at.least(0.98);
      expect(await survivalOf(variant.build(), 5_500)).to.be.within(0.4, 0.6);
      expect(await survivalOf(variant.build(), 8_000)).to.be.at.most(0.05);
      expect(await survivalOf(variant.maxAttempts(50).build(), 30_000)).to.equal(1);
    });
  });
}
