import axios from 'axios';
import { expect } from 'chai';
import fc from 'fast-check';
import got from 'got';
import ky from 'ky';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { NonRetryableError, RetryError, TimeoutError } from 'undaunted';
import { hasStatus, isTransientError, parseRetryAfter, retryAfterHeader } from 'undaunted/http';
import { boom, stateAt } from '../support/operations.js';
import { listen, refusingUrl, serve, useServers } from '../support/server.js';

const requestedBy = (error) => retryAfterHeader(stateAt(1, { error }));
const coded = (code, cause?) => Object.assign(new Error('failed', { cause }), { code });

const clients = {
  axios: (url, timeout = 5_000, signal?) => axios.get(url, { timeout, signal, proxy: false }),
  got: (url, timeout = 5_000, signal?) => got(url, { timeout: { request: timeout }, signal, retry: { limit: 0 } }),
  ky: (url, timeout = 5_000, signal?) => ky(url, { timeout, signal, retry: 0 }).text(),
};

for (const [name, get] of Object.entries(clients)) {
  describe(`the errors of ${name}`, () => {
    useServers();
    const errorOf = (...args: [string, number?, AbortSignal?]) =>
      (async () => get(...args))().then(
        () => expect.fail('no error'),
        (error) => error,
      );

    it('are transient for a refusal, a reset, a body cut short and a timeout', async () => {
      const cut = await serve((response) => response.write('part', () => setTimeout(() => response.destroy(), 20)));
      for (const url of [await refusingUrl(), (await serve('drop')).url, cut.url])
        expect(isTransientError(await errorOf(url)), url).to.equal(true);
      expect(isTransientError(await errorOf((await serve('stall')).url, 30))).to.equal(true);
    });

    it('are not for a 404, a malformed URL, a bad certificate or an abort', async () => {
      const pem = readFileSync(new URL('../support/untrusted.pem', import.meta.url));
      const untrusted = `https://${await listen(createServer({ key: pem, cert: pem }))}/`;
      for (const url of [(await serve(404)).url, 'http://', untrusted])
        expect(isTransientError(await errorOf(url)), url).to.equal(false);
      const controller = new AbortController();
      const { url } = await serve(() => controller.abort());
      expect(isTransientError(await errorOf(url, 5_000, controller.signal))).to.equal(false);
    });

    it('give their status and their Retry-After, also as a cause', async () => {
      const error = await errorOf(
        (await serve((response) => response.writeHead(503, { 'Retry-After': '2' }).end())).url,
      );
      for (const each of [error, new Error('wrapped', { cause: error })]) {
        expect([
          isTransientError(each),
          hasStatus(429, 503)(each),
          hasStatus(500)(each),
          requestedBy(each),
        ]).to.deep.equal([true, true, false, 2_000]);
      }
    });
  });
}

describe('isTransientError', () => {
  const cycle: any = new Error('a');
  cycle.cause = new Error('b', { cause: cycle });
  const endless = (): object => ({
    get cause() {
      return endless();
    },
  });

  for (const [name, error, expected] of [
    ['our own timeout', new TimeoutError(), true],
    ['a deep cause', new Error('a', { cause: new Error('b', { cause: coded('EAI_AGAIN') }) }), true],
    ['an AggregateError', new AggregateError([boom, coded('ENETUNREACH')]), true],
    ['an SDK error with a statusCode', { statusCode: 502 }, true],
    ['Chromium', new TypeError('Failed to fetch'), true],
    ['Firefox', new TypeError('NetworkError when attempting to fetch resource.'), true],
    ['Safari', new TypeError('Load failed (example.test)'), true],
    [
      'Deno',
      new TypeError('fetch failed', { cause: new Error('error sending request for url (x): Connection refused') }),
      true,
    ],
    ['workerd', new Error('Network connection lost.'), true],
    [
      "Deno's bad certificate",
      new TypeError('error sending request for url (x): invalid peer certificate: Expired'),
      false,
    ],
    ['a bad certificate behind a network code', coded('ERR_NETWORK', coded('CERT_HAS_EXPIRED')), false],
    ['a bug', new TypeError('x is not a function'), false],
    ['a like message in another class', new Error('Failed to fetch'), false],
    ['a missing file', coded('ENOENT'), false],
    ['a 400 that a reset led up to', { status: 400, cause: coded('ECONNRESET') }, false],
    ['a NonRetryableError around a reset', new NonRetryableError('no', { cause: coded('ECONNRESET') }), false],
    ["a RetryError's earlier errors", new RetryError('', { errors: [coded('EPIPE'), boom] } as never), false],
    ['a cycle', cycle, false],
    ['an endless chain', endless(), false],
    ['undefined', undefined, false],
    ['a string', 'ECONNRESET', false],
  ] as const) {
    it(`is ${expected} for ${name}`, () => expect(isTransientError(error)).to.equal(expected));
  }
});

describe('hasStatus and retryAfterHeader', () => {
  it('read a returned Response', () => {
    const result = new Response(null, { status: 429, headers: { 'retry-after-ms': '12.5' } });
    expect([hasStatus(429)(result), retryAfterHeader(stateAt(1, { threw: false, result }))]).to.deep.equal([
      true,
      12.5,
    ]);
  });

  it("read plain headers in any case, or the error's own retryAfterMs", () => {
    const errors = [
      { headers: { 'Retry-After': 3 } },
      { headers: { 'retry-after': ['3'] } },
      { retryAfterMs: 3_000 },
      boom,
      null,
    ];
    expect(errors.map(requestedBy)).to.deep.equal([3_000, 3_000, 3_000, undefined, undefined]);
    expect(hasStatus(500)(null)).to.equal(false);
  });

  it('refuse what is no status', () => {
    expect(() => hasStatus()).to.throw('hasStatus needs at least one status');
    for (const code of [99, 600, '503', [503]])
      expect(() => hasStatus(code as never)).to.throw('hasStatus: each code must be an HTTP status');
  });
});

describe('parseRetryAfter', () => {
  const now = Date.UTC(2026, 10, 6, 8, 49, 30);
  const zone = process.env.TZ;
  afterEach(() => (zone === undefined ? delete process.env.TZ : (process.env.TZ = zone)));

  it('reads the three date formats as GMT, in any local time zone', () => {
    for (process.env.TZ of ['UTC', 'Asia/Kolkata', 'America/Los_Angeles']) {
      for (const text of [
        'Fri, 06 Nov 2026 08:49:37 GMT',
        'Friday, 06-Nov-26 08:49:37 GMT',
        'Fri Nov  6 08:49:37 2026',
      ]) {
        expect(parseRetryAfter(text, now), text).to.equal(7_000);
      }
    }
    expect(new Date(now).getHours()).to.equal(0);
  });

  for (const [text, ms] of [
    ['2', 2_000],
    [' 0 ', 0],
    ['2.5', 2_500],
    ['9'.repeat(400), Number.MAX_SAFE_INTEGER],
    ['Sun, 06 Nov 1994 08:49:37 GMT', 0],
    ['Sunday, 06-Nov-77 08:49:30 GMT', 0],
    ['Friday, 06-Nov-76 08:49:30 GMT', Date.UTC(2076, 10, 6) - Date.UTC(2026, 10, 6)],
    ...[
      'soon 5',
      '-1',
      '',
      '1e3',
      '0x10',
      '2, 3',
      '2026-11-07',
      'Tue, 31 Nov 2026 08:49:37 GMT',
      'Fri, 06 Nov 2026 24:00:00 GMT',
      'Fri, 06 Nov 2026 08:49:37 PST',
      null,
    ].map((junk) => [junk, undefined]),
  ] as [string, number][]) {
    it(`gives ${ms} for ${JSON.stringify(text).slice(0, 40)}`, () => expect(parseRetryAfter(text, now)).to.equal(ms));
  }

  it('refuses a bad clock', () => expect(() => parseRetryAfter('1', NaN)).to.throw('parseRetryAfter: now must be'));

  it('reads back any date that it is given', () => {
    fc.assert(
      fc.property(
        fc.nat(2e9),
        (seconds) => parseRetryAfter(new Date(now + seconds * 1_000).toUTCString(), now) === seconds * 1_000,
      ),
    );
  });

  it('gives a finite wait or undefined for any text', () => {
    const mangled = fc.tuple(
      fc.constantFrom(
        'Fri, 06 Nov 2026 08:49:37 GMT',
        'Friday, 06-Nov-26 08:49:37 GMT',
        'Fri Nov  6 08:49:37 2026',
        '120',
      ),
      fc.nat(30),
      fc.stringMatching(/^[\d .:-]{0,2}$/),
    );
    const texts = fc.oneof(
      fc.string({ unit: 'binary' }),
      mangled.map(([text, at, patch]) => text.slice(0, at) + patch + text.slice(at + 1)),
    );
    fc.assert(
      fc.property(texts, (text) => {
        const ms = parseRetryAfter(text, now);
        return ms === undefined || (Number.isFinite(ms) && ms >= 0);
      }),
      { numRuns: 5_000 },
    );
  });
});
