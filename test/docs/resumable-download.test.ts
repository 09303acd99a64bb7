import { createHash } from 'node:crypto';
import { mkdtemp, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import sinon from 'sinon';
import { boom, cancelled } from '../support/operations.js';
import { eventually, serve, useServers } from '../support/server.js';
import { outcomeOf, sleep, useFakeTime } from '../support/time.js';
import { compileBlock } from './support.js';

const recipe = (heading: string) => compileBlock('docs/recipes/resumable-download.md', heading);
const contentOf = (seed: string, size: number) => createHash('shake256', { outputLength: size }).update(seed).digest();
const original = contentOf('original', 100_000);
const STRONG: object = { etag: '"1"' };

describe('the recipe for a resumable download', () => {
  useServers();
  let download: (url: string, path: string, signal?: AbortSignal) => Promise<void>;
  let folder: string;
  let path: string;

  beforeEach(async () => {
    sinon.stub(Math, 'random').returns(0);
    ({ download } = await (await recipe('A file over HTTP'))());
    folder = await mkdtemp(join(tmpdir(), 'download-'));
    path = join(folder, 'file');
  });
  afterEach(() => rm(folder, { recursive: true }));

  const bytesOnDisk = () =>
    stat(`${path}.part`).then(
      ({ size }) => size,
      () => 0,
    );

  /** Serves a file. With `cutAfter`, it sends that many bytes, and drops the connection once some are on the disk. */
  function file(content: Buffer, { cutAfter = Infinity, ranges = true, headers = STRONG } = {}) {
    return async (response: ServerResponse, request: IncomingMessage) => {
      const from = ranges ? Number(/\d+/.exec(request.headers.range ?? '0')![0]) : 0;
      const { length } = content;
      if (from && from >= length) return response.writeHead(416).end();
      const range = from ? { 'content-range': `bytes ${from}-${length - 1}/${length}` } : {};
      response.writeHead(from ? 206 : 200, { 'content-length': length - from, ...range, ...headers });
      if (from + cutAfter >= length) return response.end(content.subarray(from));
      response.write(content.subarray(from, from + cutAfter));
      await eventually(async () => response.destroyed || (await bytesOnDisk()) > from);
      return response.destroy();
    };
  }

  const rangesOf = (requests) => requests.map(({ headers }) => headers.range);
  const expectFile = async (content: Buffer) => expect((await readFile(path)).equals(content)).to.equal(true);

  it('survives more breaks than it has attempts, and asks only for the rest', async () => {
    const { url, requests } = await serve(file(original, { cutAfter: 10_000 }));
    await download(url, path);
    await expectFile(original);
    const offsets = [1, 2, 3, 4, 5, 6, 7, 8, 9].map((tenth) => `bytes=${tenth * 10_000}-`);
    expect(rangesOf(requests)).to.deep.equal([undefined, ...offsets]);
    expect(await readdir(folder)).to.deep.equal(['file']);
  });

  it('keeps its place through a 503 and a reset', async () => {
    const { url, requests } = await serve(file(original, { cutAfter: 10_000 }), 503, 'drop', file(original));
    await download(url, path);
    await expectFile(original);
    expect(rangesOf(requests)).to.deep.equal([undefined, 'bytes=10000-', 'bytes=10000-', 'bytes=10000-']);
  });

  it('downloads an empty file', async () => {
    await download((await serve(file(Buffer.alloc(0)))).url, path);
    await expectFile(Buffer.alloc(0));
  });

  const changed = contentOf('changed', original.length);
  const shorter = contentOf('shorter', 5_000);
  const weak = { headers: { etag: 'W/"1"' } };
  const freshStarts = {
    'the file has changed, and kept its size': [{}, changed, { headers: { etag: '"2"' } }],
    'the file has become shorter than what was received': [{}, shorter, { headers: { etag: '"2"' } }],
    'the ETag is weak': [weak, changed, weak],
    'there is no ETag': [{ headers: {} }, changed, { headers: {} }],
    'the server has no ranges': [{}, original, { ranges: false }],
  } as const;
  for (const [when, [before, content, after]] of Object.entries(freshStarts)) {
    it(`starts afresh where ${when}`, async () => {
      const { url, requests } = await serve(file(original, { ...before, cutAfter: 10_000 }), file(content, after));
      await download(url, path);
      await expectFile(content);
      expect(rangesOf(requests)).to.deep.equal([undefined, 'bytes=10000-', undefined]);
    });
  }

  it('starts afresh where the server compresses though asked not to', async () => {
    const packed = gzipSync(original);
    const headers = { etag: '"1"', 'content-encoding': 'gzip' };
    const { url, requests } = await serve(file(packed, { headers, cutAfter: 50_000 }), file(packed, { headers }));
    await download(url, path);
    await expectFile(original);
    expect(requests[0]!.headers['accept-encoding']).to.equal('identity');
  });

  it('gives up on a server that cannot resume and always breaks', async () => {
    const broken = file(original, { ranges: false, cutAfter: 10_000 });
    const { url, requests } = await serve(async (response, request) => {
      // So that the server waits for the bytes of this start, and not of the one before.
      if (!request.headers.range) await eventually(async () => (await bytesOnDisk()) === 0);
      return broken(response, request);
    });
    await expect(download(url, path)).to.be.rejectedWith('Cannot resume at byte 10000');
    expect(requests).to.have.length(6);
  });

  it('gives up after five failures in a row, and leaves the old file as it was', async () => {
    await writeFile(path, 'old');
    const { url, requests } = await serve(file(original, { cutAfter: 10_000 }), 503);
    await expect(download(url, path)).to.be.rejectedWith('HTTP 503');
    expect(requests).to.have.length(5);
    await expectFile(Buffer.from('old'));
  });

  it('does not retry a 404', async () => {
    const { url, requests } = await serve(404);
    await expect(download(url, path)).to.be.rejectedWith('HTTP 404');
    expect(requests).to.have.length(1);
  });

  it('closes the connection on an abort', async () => {
    let closed = false;
    const { url } = await serve((response) => response.on('close', () => (closed = true)).write('begun'));
    const controller = new AbortController();
    const downloading = download(url, path, controller.signal);
    await eventually(bytesOnDisk);
    controller.abort(cancelled);
    await expect(downloading).to.be.rejectedWith(cancelled);
    await eventually(() => closed);
  });
});

describe('the recipe for resuming rows', () => {
  useFakeTime();

  /** Gives two of seven rows, and then loses its connection. */
  async function* rowsAfter(id: number) {
    for (const next of [id + 1, id + 2]) {
      if (next > 7) return;
      yield { id: next };
    }
    throw Object.assign(new Error('read ECONNRESET'), { code: 'ECONNRESET' });
  }

  it('saves each row once, however slowly', async () => {
    const save = sinon.spy((row) => sleep(60_000, row));
    const run = await recipe('Rows, pages and other items');
    expect(await outcomeOf(run({ rowsAfter, save }))).to.have.property('value');
    expect(save.args.map(([{ id }]) => id)).to.deep.equal([1, 2, 3, 4, 5, 6, 7]);
  });

  it('does not retry an error in the loop', async () => {
    const save = sinon.stub().rejects(boom);
    const run = await recipe('Rows, pages and other items');
    expect(await outcomeOf(run({ rowsAfter, save }))).to.deep.equal({ at: 0, error: boom });
    expect(save.callCount).to.equal(1);
  });
});
