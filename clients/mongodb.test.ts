import { expect } from 'chai';
import { MongoClient, MongoNetworkError, MongoNetworkTimeoutError, MongoServerError } from 'mongodb';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { failsAs, meaningOf } from '../test/classify/meaning.js';
import { refusingUrl } from '../test/support/server.js';

const connect = (port) => MongoClient.connect(`mongodb://127.0.0.1:${port}`, { serverSelectionTimeoutMS: 100 });
const reply = (code, ...errorLabels) => new MongoServerError({ errmsg: 'Failed', code, errorLabels });

// Debian has no MongoDB server. The replies here are the driver's own class, made as it makes them from a reply.
describe('mongodb', () => {
  it('is transient for a server that is down, or that closes the connection', async () => {
    await failsAs('transient', connect(new URL(await refusingUrl()).port));
    const closing = createServer((socket) => socket.resume().end());
    await once(closing.listen(0, '127.0.0.1'), 'listening');
    await failsAs('transient', connect((closing.address() as AddressInfo).port)).finally(() => closing.close());
  });

  it('is transient for a network error and a failover', () => {
    const errors = [new MongoNetworkError('closed'), new MongoNetworkTimeoutError('timed out'), reply(10107)];
    for (const error of [...errors, reply(262, 'RetryableWriteError')]) expect(meaningOf(error)).to.equal('transient');
  });

  it('is a conflict by its label, but never where the commit may have been applied', () => {
    expect(meaningOf(reply(112, 'TransientTransactionError'))).to.equal('conflict');
    expect(meaningOf(reply(91, 'RetryableWriteError', 'UnknownTransactionCommitResult'))).to.equal('transient');
  });

  it('is permanent for a duplicate key, bad credentials, a bad address and the numbers that gRPC retries', async () => {
    for (const code of [11000, 18, 8, 14]) expect(meaningOf(reply(code))).to.equal('permanent');
    await failsAs('permanent', connect(0));
  });
});
