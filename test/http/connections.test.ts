import { expect } from 'chai';
import { Agent as NodeAgent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import nodeFetch3 from 'node-fetch';
import nodeFetch2 from 'node-fetch-2';
import sinon from 'sinon';
import { retryingFetch } from 'undaunted/http';
import { Agent } from 'undici';
import { cancelled, heapUsed, policyWith } from '../support/operations.js';
import { eventually, serve, useServers } from '../support/server.js';

const PAGE = 'x'.repeat(200_000);
const page = (text) => (response) => response.writeHead(503).end(text);
const endless = (response) => response.writeHead(503).write('never ends');
const noWait = () => Promise.resolve();

/** A policy that plans a retry, and then gives up once `refused` resolves: the response has been buffered by then. */
const relenting = (refused: () => Promise<unknown>) =>
  policyWith({ budget: { recordExecution: () => undefined, tryRetry: () => refused().then(() => false) } });

const CLIENTS: Record<string, [send: any, pool: () => object]> = {
  "Node's fetch": [fetch, () => ({ dispatcher: new Agent({ connections: 1 }) })],
  'node-fetch 2': [nodeFetch2, () => ({ agent: new NodeAgent({ keepAlive: true, maxSockets: 1 }) })],
  'node-fetch 3': [nodeFetch3, () => ({ agent: new NodeAgent({ keepAlive: true, maxSockets: 1 }) })],
};

for (const [name, [send, pool]] of Object.entries(CLIENTS)) {
  describe(`retryingFetch over ${name}, with a pool of one connection`, () => {
    useServers();

    it('lets a healthy request through while another call waits', async () => {
      for (const [status, settings] of [
        [503, {}],
        [202, { retryOnResult: (response) => response.status === 202 }],
      ] as const) {
        const { url } = await serve((response) => response.writeHead(status).end(PAGE), 200);
        const init = pool();
        const healthy = sinon.spy(async () => (await send(url, init)).text());
        const response = await retryingFetch(policyWith({ ...settings, sleep: healthy }), { fetch: send })(url, init);
        expect([await healthy.firstCall.returnValue, await response.text()]).to.deep.equal(['answer 2', 'answer 3']);
      }
    });

    for (const text of ['', 'short', PAGE, PAGE.repeat(10)]) {
      it(`returns a page of ${text.length} bytes whole, where the policy gives up after buffering it`, async () => {
        const { url } = await serve(page(text));
        const response = await retryingFetch(
          relenting(() => sleep(50)),
          { fetch: send },
        )(url, pool());
        await sleep(5, heapUsed());
        expect([response.url, response.bodyUsed]).to.deep.equal([url, false]);
        expect((await response.text()) === text).to.equal(true);
      });
    }

    it('closes the connection of a page that never ends, with no signal to do it by', async () => {
      const zipped = (response) =>
        response.writeHead(503, { 'content-encoding': 'gzip' }).write(gzipSync(PAGE).subarray(0, 99));
      const { url } = await serve(endless, zipped, 200);
      const response = await retryingFetch(policyWith({ sleep: noWait }), { fetch: send })(url, pool());
      expect(await response.text()).to.equal('answer 3');
    });
  });
}

describe('a page that retryingFetch buffers during a wait', () => {
  useServers();

  it('is read no further than 256 KiB', async () => {
    let pulled = 0;
    const body = new ReadableStream({
      pull: (controller) => (controller.enqueue(new Uint8Array(1_024)), void (pulled += 1)),
    });
    const fetch = async () => new Response(body, { status: 503 });
    await retryingFetch(
      relenting(() => sleep(50)),
      { fetch },
    )('/');
    expect(pulled).to.be.within(256, 262);
  });

  it('is left alone where a predicate has read it', async () => {
    const retryOnError = async (error) => (await error.response.text()) === 'answer 1';
    const response = await retryingFetch(policyWith({ retryOnError, sleep: noWait }))((await serve(503, 200)).url);
    expect(await response.text()).to.equal('answer 2');
  });

  it('can be cancelled or aborted once it is returned, which closes its connection', async () => {
    for (const stop of [
      (response) => response.body.cancel(),
      async (response, controller) => {
        controller.abort(cancelled);
        await expect(response.text()).to.be.rejected;
      },
      async (response, controller) => {
        const reading = response.text();
        controller.abort(cancelled);
        await expect(reading).to.be.rejectedWith(cancelled);
      },
    ]) {
      const { url, sockets } = await serve(endless);
      const controller = new AbortController();
      await stop(await retryingFetch(relenting(() => sleep(20)))(url, { signal: controller.signal }), controller);
      await eventually(() => [...sockets].every((socket) => !socket.bytesWritten));
    }
  });
});
