// What a subscriber asks, and when, on a sorted set in memory. The integration suite does the same on Redis.
import { expect } from 'chai';
import sinon from 'sinon';
import { PolicyRegistry } from 'undaunted/config';
import { publishPolicies, redisRetryBudget, subscribePolicies, type RedisClient } from 'undaunted/redis';
import { boom, fails } from '../support/operations.js';
import { clock, useFakeTime } from '../support/time.js';

const member = (revision, delay = revision) =>
  `${revision}:${JSON.stringify({ version: 1, policies: { p: { backoff: { type: 'exact', delay } } } })}`;

/** A client of redis whose key holds the revisions from 1 to `count`. */
function clientWith(count: number) {
  const members = Array.from({ length: count }, (_, index) => member(index + 1));
  const between = (min: string, max: string) =>
    members.filter((text) => {
      const score = parseInt(text);
      return (min.startsWith('(') ? score > Number(min.slice(1)) : score >= Number(min)) && !(score > Number(max));
    });
  const client = {
    isReady: true,
    eval: sinon.stub(),
    zCard: sinon.stub().callsFake(async () => members.length),
    zCount: sinon.stub().callsFake(async (_, min, max) => between(min, max).length),
    zRangeByScore: sinon.stub().callsFake(async (_, min, max) => between(min, max)),
  };
  return { client, members };
}

describe('subscribePolicies', () => {
  useFakeTime();

  /** Subscribes for as long as `test` takes. */
  async function following(client: RedisClient, test) {
    const registry = new PolicyRegistry();
    const errors: string[] = [];
    const subscription = await subscribePolicies(client, 'k', registry, {
      onError: (error) => errors.push(String(error)),
    });
    const after = async (ms) => (await clock.tickAsync(ms), registry.get('p').preview(1)[0]);
    try {
      await test({ after, errors });
    } finally {
      subscription.close();
    }
  }

  const LOST = 'Error: Redis has lost the newest policy document of "k", so subscribers may differ; publish it again';

  it('sends one short read an interval while nothing changes, and no script', async () => {
    const { client } = clientWith(3);
    await following(client, async ({ after }) => {
      sinon.resetHistory();
      await after(4_000);
      const { zCard, zCount, zRangeByScore, eval: script } = client;
      expect([zCard, zCount, zRangeByScore, script].map(({ callCount }) => callCount)).to.deep.equal([14, 2, 0, 0]);
    });
  });

  for (const count of [1, 9, 10, 15]) {
    it(`sees each publish within one interval, from ${count} documents on, where the publisher keeps ten`, async () => {
      const { client, members } = clientWith(count);
      await following(client, async ({ after, errors }) => {
        for (let revision = count + 1; revision < count + 20; revision++) {
          members.push(member(revision));
          members.splice(0, members.length - 10);
          expect(await after(250)).to.equal(revision);
        }
        expect(errors).to.deep.equal([]);
      });
    });

    it(`tells once that Redis has lost the newest of ${count}, and keeps it`, async () => {
      const { client, members } = clientWith(count);
      await following(client, async ({ after, errors }) => {
        members.pop();
        await after(2_000);
        expect(errors).to.deep.equal([LOST]);
        expect([await after(10_000), errors]).to.deep.equal([count, [LOST]]);
      });
    });
  }

  it('sees within eight intervals a change that leaves the size as it was', async () => {
    const { client, members } = clientWith(1);
    await following(client, async ({ after, errors }) => {
      members[0] = member(2);
      expect([await after(2_000), errors]).to.deep.equal([2, []]);
    });
  });

  it('sees such a change at once after an outage', async () => {
    const { client, members } = clientWith(1);
    await following(client, async ({ after }) => {
      client.isReady = false;
      await after(250);
      client.isReady = true;
      members[0] = member(2);
      expect(await after(250)).to.equal(2);
    });
  });

  it('does not go back while a replica catches up', async () => {
    const { client, members } = clientWith(3);
    await following(client, async ({ after }) => {
      for (const late of members.splice(1)) {
        expect(await after(250)).to.equal(3);
        members.push(late);
      }
      expect(await after(250)).to.equal(3);
    });
  });

  it('takes another document under the revision of one that was lost', async () => {
    const { client, members } = clientWith(2);
    await following(client, async ({ after }) => {
      members.pop();
      await after(250);
      members.push(member(2, 77));
      expect(await after(250)).to.equal(77);
    });
  });

  it("reads with ioredis's spelling", async () => {
    const { zCard: zcard, zCount: zcount, zRangeByScore: zrangebyscore } = clientWith(2).client;
    const client = { eval: fails, status: 'ready', zcard, zcount, zrangebyscore };
    await following(client, async ({ after }) => expect(await after(0)).to.equal(2));
  });

  it('uses a script where the ACL allows no plain read, and tells of a loss there too', async () => {
    const { client } = clientWith(0);
    client.zCard.rejects(new Error('NOPERM zcard'));
    client.eval
      .resolves(null)
      .onFirstCall()
      .resolves([member(5)]);
    await following(client, async ({ after, errors }) =>
      expect([await after(1_000), errors]).to.deep.equal([5, [LOST]]),
    );
  });

  it('rejects with the first failure where it cannot read at all', async () => {
    const { client } = clientWith(0);
    client.eval.rejects(new Error('NOPERM eval'));
    for (const error of [new Error('NOPERM zcard'), boom]) {
      client.zCard.rejects(error);
      await expect(subscribePolicies(client, 'k', new PolicyRegistry())).to.be.rejectedWith(error);
    }
    expect(client.eval.callCount).to.equal(1);
  });
});

describe('clients that differ', () => {
  useFakeTime();

  it('are refused, and sent nothing, in legacy mode', async () => {
    class RedisLegacyClient {
      eval = fails;
    }
    for (const client of [{ eval: fails, options: { legacyMode: true } }, new RedisLegacyClient()]) {
      await expect(publishPolicies(client, 'k', {})).to.be.rejectedWith(TypeError, 'legacy mode');
    }
  });

  it('are refused where they do not give what Redis answered', async () => {
    for (const answer of [undefined, true, {}]) {
      const client = { eval: () => answer };
      await expect(publishPolicies(client, 'k', {})).to.be.rejectedWith(TypeError, 'must give a promise');
      await expect(subscribePolicies(client, 'k', new PolicyRegistry())).to.be.rejectedWith('must give a promise');
    }
  });

  it('get a script with its key to route by, on a cluster of redis 4', async () => {
    const client = {
      eval: fails,
      getSlotMaster: fails,
      commandsExecutor: fails,
      sendCommand: sinon.stub().resolves(1),
    };
    expect(await redisRetryBudget(client, 'k').tryRetry()).to.equal(true);
    const [key, isReadonly, [command, , ...rest]] = client.sendCommand.firstCall.args;
    expect([key, isReadonly, command, rest.slice(0, 4)]).to.deep.equal(['k', false, 'EVAL', ['1', 'k', '0', '1']]);
  });
});
