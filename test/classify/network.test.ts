import axios from 'axios';
import { expect } from 'chai';
import got from 'got';
import nodeFetch from 'node-fetch';
import nodeFetch2 from 'node-fetch-2';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { constants, createSecureServer, type ServerHttp2Stream } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { Agent, fetch as undiciFetch } from 'undici';
import { serve, useServers } from '../support/server.js';
import { importBlock } from '../support/docs.js';
import { failsAs } from './meaning.js';

describe('a transient failure of an HTTP client', () => {
  useServers();

  it('is a body that ends before its Content-Length', async () => {
    const { url } = await serve((response) =>
      response.socket!.end('HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 100\r\n\r\npart'),
    );
    for (const get of [fetch, nodeFetch] as (typeof fetch)[]) {
      const response = await get(url);
      await failsAs('transient', response.text());
    }
    await failsAs('transient', got(url, { retry: { limit: 0 } }));
  });

  it("is node-fetch 2's timeout", async () => {
    const error = await failsAs('transient', nodeFetch2((await serve('stall')).url, { timeout: 20 }));
    expect(error.type).to.equal('request-timeout');
  });

  it('is a spent AbortSignal.timeout', async () => {
    const { url } = await serve('stall');
    await failsAs('transient', fetch(url, { signal: AbortSignal.timeout(20) }));
    await failsAs('transient', axios.get(url, { signal: AbortSignal.timeout(20), proxy: false }));
    await failsAs('transient', got(url, { signal: AbortSignal.timeout(20) }));
  });

  for (const [name, step] of Object.entries({
    'a GOAWAY with an error code': (stream) => stream.session!.goaway(constants.NGHTTP2_INTERNAL_ERROR),
    'a reset stream': (stream) => stream.close(constants.NGHTTP2_REFUSED_STREAM),
    'a stream that is closed before its headers': (stream) => stream.close(),
  } satisfies Record<string, (stream: ServerHttp2Stream) => void>)) {
    it(`is ${name}, over HTTP/2`, async () => {
      const pem = readFileSync(new URL('../support/untrusted.pem', import.meta.url));
      const server = createSecureServer({ key: pem, cert: pem });
      server.on('stream', (stream: ServerHttp2Stream) => step(stream.on('error', () => undefined)));
      await once(server.listen(0, '127.0.0.1'), 'listening');
      const dispatcher = new Agent({ allowH2: true, connect: { rejectUnauthorized: false } });
      try {
        const url = `https://127.0.0.1:${(server.address() as AddressInfo).port}/`;
        await failsAs('transient', undiciFetch(url, { dispatcher }));
      } finally {
        await dispatcher.destroy();
        server.close();
      }
    });
  }
});

describe('the first example of docs/errors.md', () => {
  useServers();
  const run = (url) => importBlock('docs/errors.md', 'What errors mean', { exports: ['data'], globals: { url } });

  it('gets through a reset and a 503', async () => {
    expect((await run((await serve('drop', 503, 200)).url)).data).to.equal('answer 3');
  });

  it('gives up at once on a 404, and on a reset header that is beyond its maxDelay', async () => {
    for (const step of [404, (response) => response.writeHead(429, { 'RateLimit-Reset': '31' }).end()]) {
      const { url, requests } = await serve(step);
      await expect(run(url)).to.be.rejectedWith('status code 4');
      expect(requests).to.have.length(1);
    }
  });
});
