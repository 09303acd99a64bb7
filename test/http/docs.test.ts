import { expect } from 'chai';
import sinon from 'sinon';
import { importBlock } from '../support/docs.js';

/** Runs a block of the page against a fetch that answers with `status` once, and gives the bodies that were sent. */
async function bodiesSentBy(heading: string, status: number) {
  const fetch = sinon.stub(globalThis, 'fetch').resolves(new Response(null, { status: 201 }));
  fetch.onFirstCall().resolves(new Response(null, { status }));
  await importBlock('docs/http.md', heading);
  return fetch.args.map(([, init]) => init?.body);
}

describe('the HTTP page', () => {
  it('repeats a keyed charge after a 503', async () => {
    expect(await bodiesSentBy('HTTP', 503)).to.deep.equal(['{"cents":990}', '{"cents":990}']);
  });

  it('repeats a POST that a 429 has turned away', async () => {
    expect(await bodiesSentBy('A POST that was refused', 429)).to.deep.equal(['hello', 'hello']);
  });
});
