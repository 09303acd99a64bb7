import { NonRetryableError } from '../core/errors.js';
import { causesOf, type Fields } from './causes.js';
import { statusOf, TRANSIENT_STATUSES } from './status.js';

const TRANSIENT_CODES = new Set<unknown>([
  // The operating system's, as Node, Bun, axios and got pass them on.
  ...['ECONNRESET', 'ECONNREFUSED', 'ECONNABORTED', 'EPIPE', 'ETIMEDOUT', 'EADDRNOTAVAIL', 'EAI_AGAIN', 'ENOTFOUND'],
  ...['EHOSTUNREACH', 'EHOSTDOWN', 'ENETUNREACH', 'ENETDOWN', 'ENETRESET'],
  // Node's own, and those of its fetch.
  ...[
    'ERR_SOCKET_CONNECTION_TIMEOUT',
    'ERR_STREAM_PREMATURE_CLOSE',
    'ERR_HTTP2_GOAWAY_SESSION',
    'ERR_HTTP2_STREAM_ERROR',
  ],
  ...['UND_ERR_SOCKET', 'UND_ERR_CONNECT_TIMEOUT', 'UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_BODY_TIMEOUT'],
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

const TLS_CODE = /CERT|^UNABLE_TO_|^ERR_TLS_(?!HANDSHAKE_TIMEOUT)|^ERR_SSL_/;
const TLS_MESSAGE = /: (invalid peer certificate|received corrupt message)/;

const matches = (pattern: RegExp, text: unknown): boolean => typeof text === 'string' && pattern.test(text);

function isPermanent(error: Fields): boolean {
  return error instanceof NonRetryableError || matches(TLS_CODE, error.code) || matches(TLS_MESSAGE, error.message);
}

function isNetworkFailure({ name, code, message, cause }: Fields): boolean {
  return (
    name === 'TimeoutError' ||
    TRANSIENT_CODES.has(code) ||
    matches(TRANSIENT_MESSAGE, message) ||
    (name === 'TypeError' && !cause && matches(BARE_FETCH_FAILURE, message))
  );
}

/**
 * A predicate for `retryOnError`: whether an error, or one of its causes, is a network failure, a timeout, or the
 * status 408, 429, 500, 502, 503 or 504. A bad certificate, an abort or a programming error is none of those.
 */
export function isTransientError(error: unknown): boolean {
  const causes = causesOf(error);
  if (causes.some(isPermanent)) return false;
  for (const cause of causes) {
    if (isNetworkFailure(cause)) return true;
    // What the server answered outranks whatever led up to it.
    const status = statusOf(cause) ?? 0;
    if (status >= 400) return TRANSIENT_STATUSES.includes(status);
  }
  return false;
}
