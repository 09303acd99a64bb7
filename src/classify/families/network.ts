import { matches, valueAt, type Fields } from '../fields.js';
import type { Meaning } from '../meaning.js';

const TRANSIENT_CODES = new Set<unknown>([
  // The operating system's, as Node, Bun, axios and got pass them on.
  ...['ECONNRESET', 'ECONNREFUSED', 'ECONNABORTED', 'EPIPE', 'ETIMEDOUT', 'EADDRNOTAVAIL', 'EAI_AGAIN', 'ENOTFOUND'],
  ...['EHOSTUNREACH', 'EHOSTDOWN', 'ENETUNREACH', 'ENETDOWN', 'ENETRESET'],
  // Node's own, and those of its fetch.
  ...[
    'ERR_SOCKET_CONNECTION_TIMEOUT',
    'ERR_STREAM_PREMATURE_CLOSE',
    'ERR_HTTP2_GOAWAY_SESSION',
    'ERR_HTTP2_SESSION_ERROR',
    'ERR_HTTP2_STREAM_ERROR',
  ],
  ...['UND_ERR_SOCKET', 'UND_ERR_CONNECT_TIMEOUT', 'UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_BODY_TIMEOUT'],
  // A body that ended before its Content-Length, in fetch and in got.
  ...['UND_ERR_RES_CONTENT_LENGTH_MISMATCH', 'ERR_HTTP_CONTENT_LENGTH_MISMATCH'],
  // Those of axios in a browser, and of older versions of Bun.
  ...['ERR_NETWORK', 'ConnectionRefused', 'ConnectionClosed', 'FailedToOpenSocket'],
]);

// All that some runtimes say of a network failure: Chromium, Firefox, Safari, React Native and Node, in that order.
// Where such an error has a cause, that decides: Node also says "fetch failed" of a redirect loop.
const BARE_FETCH_FAILURE =
  /^(Failed to fetch|network error|NetworkError when attempting to fetch resource|Load failed|The Internet connection appears to be offline|The network connection was lost|Network request failed|fetch failed|terminated)\.?( \(.*\))?$/;

// Deno, workerd and axios, where they have no code to go by.
const TRANSIENT_MESSAGE =
  /^(error sending request|error reading a body from connection|Connection reset by peer|Broken pipe|Network connection lost|stream has been aborted)/;

// Node's fetch gives these the code UND_ERR_INFO, which it also gives to what no retry mends.
const HTTP2_FAILURE = /^HTTP\/2: "?(GOAWAY|PING|stream (closed|half-closed|error|timeout))/;

const TLS_CODE = /CERT|^UNABLE_TO_|^ERR_TLS_(?!HANDSHAKE_TIMEOUT)|^ERR_SSL_/;
const TLS_MESSAGE = /: (invalid peer certificate|received corrupt message)/;

export function isCertificateFailure({ code, message }: Fields): boolean {
  return matches(TLS_CODE, code) || matches(TLS_MESSAGE, message);
}

function isBareFetchFailure({ name, message, cause }: Fields): boolean {
  // A mock such as msw gives `Response.error()` as the cause, which says no more than having none.
  return name === 'TypeError' && (!cause || valueAt(cause, 'type') === 'error') && matches(BARE_FETCH_FAILURE, message);
}

function isTimeout({ name, type }: Fields): boolean {
  // The types are those of node-fetch 2.
  return name === 'TimeoutError' || type === 'request-timeout' || type === 'body-timeout';
}

/** Network failures and timeouts, as the runtimes and the HTTP clients report them. */
export function network(error: Fields): Meaning | undefined {
  const { code, message } = error;
  const failed =
    TRANSIENT_CODES.has(code) ||
    matches(TRANSIENT_MESSAGE, message) ||
    (code === 'UND_ERR_INFO' && matches(HTTP2_FAILURE, message)) ||
    isBareFetchFailure(error) ||
    isTimeout(error);
  return failed ? 'transient' : undefined;
}
