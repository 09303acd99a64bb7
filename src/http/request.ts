import { hasMethod } from '../core/validate.js';

type Input = Parameters<typeof fetch>[0];
type Arguments = [input: Input, init: RequestInit];

/** The arguments of one call of `fetch`, read once, so that later changes to them reach no retry. */
export interface PreparedRequest {
  /** Whether it may be sent more than once. */
  readonly repeatable: boolean;
  /** The caller's signal. */
  readonly signal: AbortSignal | undefined;
  /** Method and origin. The rest of a URL may hold secrets. */
  readonly label: string;
  /** The arguments for one attempt. */
  readonly next: () => Arguments | Promise<Arguments>;
}

// By tag, since a class may come from another realm, or from the undici package in place of the global. By class too,
// since workerd gives its objects no tag at older compatibility dates.
const isA = (name: 'ArrayBuffer' | 'FormData' | 'URLSearchParams', value: unknown): boolean =>
  Object.prototype.toString.call(value) === `[object ${name}]` ||
  (typeof globalThis[name] === 'function' && value instanceof globalThis[name]);

const isRequest = (input: Input): input is Request => hasMethod(input, 'clone');

// `fetch` reads these by name, and so also from the getters of a class.
const STANDARD_KEYS = [
  ...['method', 'headers', 'body', 'signal', 'redirect', 'credentials', 'mode', 'cache'],
  ...['referrer', 'referrerPolicy', 'integrity', 'keepalive', 'duplex', 'priority'],
];

// Headers makes text of a missing value, and that would be one key for every request.
const NO_KEY = /^(undefined|null|)$/;

function originOf(url: string): string {
  try {
    return new URL(url).origin;
  } catch {
    // Relative or malformed, which is for fetch to judge.
    return '';
  }
}

function copyInit(init: RequestInit | undefined): RequestInit {
  const copy: Record<string, unknown> = {};
  const keys = new Set(STANDARD_KEYS);
  // Unlike a spread, this also finds inherited ones.
  for (const key in init) keys.add(key);
  for (const key of keys) {
    const value = init?.[key as keyof RequestInit];
    if (value !== undefined) copy[key] = value;
  }
  return copy;
}

/** A copy that can be sent again and again, or `undefined` for a stream or anything else that is read once. */
function snapshotOf(body: BodyInit): BodyInit | undefined {
  if (typeof body !== 'object' || (hasMethod(body, 'slice') && hasMethod(body, 'stream'))) return body;
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice();
  if (isA('ArrayBuffer', body)) return (body as ArrayBuffer).slice(0);
  if (isA('URLSearchParams', body)) return new URLSearchParams(body as URLSearchParams);
  return undefined;
}

/** Each encoding of a form has a boundary of its own, so it is encoded once. */
function withForm(input: Input, init: RequestInit, headers: Headers): PreparedRequest['next'] {
  const encoded = new Response(init.body);
  if (!headers.has('content-type')) headers.set('content-type', encoded.headers.get('content-type') as string);
  let bytes: Promise<ArrayBuffer> | undefined;
  return async () => [input, { ...init, headers: [...headers], body: await (bytes ??= encoded.arrayBuffer()) }];
}

/** Reads the body once. `clone` would buffer it all the same, and loses the Request's `dispatcher`. */
function withRequestBody(request: Request, init: RequestInit): PreparedRequest['next'] {
  const Copy = request.constructor as typeof Request;
  let bytes: Promise<ArrayBuffer> | undefined;
  return async () => [new Copy(request, { body: await (bytes ??= request.arrayBuffer()) }), init];
}

/** Reads the arguments of `fetch`. `methods` are those that may be repeated, in upper case. */
export function prepareRequest(
  given: Input,
  givenInit: RequestInit | undefined,
  methods: ReadonlySet<string>,
): PreparedRequest {
  const request = isRequest(given) ? given : undefined;
  const input = given instanceof URL ? new URL(given) : given;
  const init = copyInit(givenInit);
  // Any `init` resets a Request's referrer, and ours always has a signal.
  if (request && !Object.keys(init).length) {
    Object.assign(init, { referrer: request.referrer, referrerPolicy: request.referrerPolicy });
  }
  const headers = new Headers(init.headers ?? request?.headers);
  if (init.headers) init.headers = Symbol.iterator in init.headers ? headers : { ...init.headers };

  const method = (init.method ?? request?.method ?? 'GET').toUpperCase();
  let repeatable = methods.has(method) || !NO_KEY.test(headers.get('idempotency-key') ?? '');
  let next: PreparedRequest['next'] = () => [input, init];
  if (repeatable && isA('FormData', init.body)) {
    next = withForm(input, init, headers);
  } else if (repeatable && init.body !== undefined && init.body !== null) {
    const snapshot = snapshotOf(init.body);
    repeatable = snapshot !== undefined;
    init.body = snapshot ?? init.body;
  } else if (repeatable && request && request.body !== null && method !== 'GET' && method !== 'HEAD') {
    next = withRequestBody(request, init);
  }

  return {
    repeatable,
    // A null in `init` switches the Request's signal off.
    signal: (init.signal === undefined ? request?.signal : init.signal) ?? undefined,
    label: `${method} ${originOf(isRequest(input) ? input.url : String(input))}`.trim(),
    next,
  };
}
