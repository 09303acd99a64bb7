import { expect } from 'chai';
import StreamingForm from 'form-data';
import ky from 'ky';
import nodeFetch3, * as nodeFetch3Classes from 'node-fetch';
import nodeFetch2 from 'node-fetch-2';
import sinon from 'sinon';
import { retryingFetch } from 'undaunted/http';
import { policyWith } from '../support/operations.js';
import { serve, useServers } from '../support/server.js';

const policy = policyWith({ sleep: () => Promise.resolve() });
const permanentRedirect = (response) => response.writeHead(308, { location: '/moved' }).end();

async function fieldsOf({ headers, body }) {
  const form = await new Response(body, { headers: { 'content-type': headers['content-type'] } }).formData();
  return Promise.all(
    [...form].map(async ([name, value]) =>
      typeof value === 'string' ? [name, value] : [name, value.name, value.type, await value.text()],
    ),
  );
}

/** A FormData that Node's Response does not know, as it knows no other library's from Node 24 on. */
const foreignForm = (entries) =>
  ({ [Symbol.toStringTag]: 'FormData', [Symbol.iterator]: () => entries.values() }) as any;

describe('retryingFetch, with an upload', () => {
  useServers();

  it('sends a form of the form-data package once, through node-fetch', async () => {
    sinon.stub(process, 'emitWarning');
    for (const fetch of [nodeFetch2, nodeFetch3]) {
      const { url, requests } = await serve(503, 200);
      const body: any = new StreamingForm();
      body.append('title', 'report');
      expect((await retryingFetch(policy, { fetch })(url, { method: 'PUT', body })).status).to.equal(503);
      expect(await Promise.all(requests.map(fieldsOf as any))).to.deep.equal([[['title', 'report']]]);
    }
  });

  it("sends another library's FormData again byte for byte, and on after a 308, through any fetch", async () => {
    for (const send of [fetch, nodeFetch2, nodeFetch3]) {
      const { url, requests } = await serve(503, permanentRedirect, 200);
      const entries = [
        ['a "note"', 'two\nlïnes'],
        ['file', new nodeFetch3Classes.File(['contents'], 'a.txt', { type: 'text/plain' })],
        ['raw', new nodeFetch3Classes.File(['bytes'], 'b')],
      ];
      const sending = retryingFetch(policy, { fetch: send })(url, { method: 'PUT', body: foreignForm(entries) });
      entries.length = 0;
      expect((await sending).status).to.equal(200);
      expect(new Set(requests.map(({ body }) => String(body))).size).to.equal(1);
      expect(await fieldsOf(requests[2]!)).to.deep.equal([
        ['a "note"', 'two\r\nlïnes'],
        ['file', 'a.txt', 'text/plain', 'contents'],
        ['raw', 'b', 'application/octet-stream', 'bytes'],
      ]);
    }
  });

  it('leaves a form that it cannot read to the given fetch, and sends it once', async () => {
    for (const body of [foreignForm([['file', { uri: 'a.png' }]]), { [Symbol.toStringTag]: 'FormData' }]) {
      const fetch = sinon.stub().resolves(new Response(null, { status: 503 }));
      await retryingFetch(policy, { fetch })('/', { method: 'PUT', body });
      expect(fetch.args.map(([, init]) => init.body === body)).to.deep.equal([true]);
    }
  });

  it('follows a 308 with the body of a Request, as ky makes', async () => {
    const { url, requests } = await serve(503, permanentRedirect, 200);
    await ky.put(url, { json: { a: 1 }, retry: 0, fetch: retryingFetch(policy) });
    expect(requests.map(({ url, body }) => `${url} ${body}`)).to.deep.equal([
      '/ {"a":1}',
      '/ {"a":1}',
      '/moved {"a":1}',
    ]);
  });
});
