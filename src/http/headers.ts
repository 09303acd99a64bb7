// Headers makes text of a missing value, and that would be one key for every request.
const NO_KEY = ['', 'undefined', 'null'];

const ORDINARY_NAME = /^(?!idempotency-key$)[\w-]+$/i;
const ORDINARY_VALUE = /^[ -~]*$/;

/** The headers of a request, as they are at the time of the call. */
export interface CopiedHeaders {
  readonly copy: HeadersInit;
  readonly hasIdempotencyKey: boolean;
}

export function hasIdempotencyKey(headers: Headers | undefined): boolean {
  return !NO_KEY.includes(headers?.get('idempotency-key') ?? '');
}

/** Throws on a bad header as `fetch` would, but before a logger could print the error, which quotes the header. */
export function copyHeaders(given: HeadersInit): CopiedHeaders {
  if (Symbol.iterator in given) {
    const copy = new Headers(given);
    return { copy, hasIdempotencyKey: hasIdempotencyKey(copy) };
  }
  const copy = { ...given };
  // To make a Headers costs as much as all the rest of a call that succeeds, and of ordinary ones it can tell nothing.
  const areOrdinary = Object.entries(copy).every(isOrdinary);
  return { copy, hasIdempotencyKey: !areOrdinary && hasIdempotencyKey(new Headers(copy)) };
}

/** Certainly valid, and no Idempotency-Key. */
function isOrdinary([name, value]: [string, string]): boolean {
  return ORDINARY_NAME.test(name) && ORDINARY_VALUE.test(value);
}
