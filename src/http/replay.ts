import { encodeForm } from './form.js';
import { isA, isBlob, isNodeStream, isRequest, type FetchArguments, type FetchInput } from './kinds.js';

/** The arguments of each attempt: at hand, or to be had once the body has been read into memory. */
export type Replay =
  | { readonly kind: 'ready'; readonly args: FetchArguments }
  | { readonly kind: 'buffered'; readonly load: () => Promise<FetchArguments> };

export function asGiven(input: FetchInput, init: RequestInit): Replay {
  return { kind: 'ready', args: [input, init] };
}

/** How to send a request again and again, with the body that it has now. `undefined` where that can be read only once. */
export function replayOf(input: FetchInput, init: RequestInit, method: string): Replay | undefined {
  const { body } = init;
  if (body === undefined || body === null) {
    // Firefox's Request has no `body`, even where it has a body.
    const hasBody = isRequest(input) && input.body !== null && method !== 'GET' && method !== 'HEAD';
    return hasBody ? replayOfRequest(input, init) : asGiven(input, init);
  }
  if (typeof body !== 'object' || isBlob(body)) return asGiven(input, init);
  if (isNodeStream(body)) return undefined;
  if (isA('FormData', body)) return replayOfForm(input, init, body as FormData);
  const copy = copyOf(body);
  return copy ? asGiven(input, { ...init, body: copy }) : undefined;
}

/** A copy of a body that the caller could change between attempts. */
function copyOf(body: BodyInit): BodyInit | undefined {
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice();
  if (isA('ArrayBuffer', body)) return (body as ArrayBuffer).slice(0);
  if (isA('URLSearchParams', body)) return new URLSearchParams(body as URLSearchParams);
  return undefined;
}

function replayOfForm(input: FetchInput, init: RequestInit, form: FormData): Replay | undefined {
  const encoded = encodeForm(form);
  if (!encoded) return undefined;
  const headers = new Headers(init.headers ?? (isRequest(input) ? input.headers : undefined));
  if (!headers.has('content-type')) headers.set('content-type', encoded.contentType);
  return buffered(encoded.read, (body) => [input, { ...init, headers: [...headers], body }]);
}

/** `clone` would buffer the body all the same, and loses the Request's `dispatcher`. */
function replayOfRequest(request: Request, init: RequestInit): Replay | undefined {
  const Copy = request.constructor as typeof Request;
  const withBody = (body: BodyInit): FetchArguments => [new Copy(request, { body }), init];
  const body = request.body as ReadableStream;
  // node-fetch 2 keeps these as they are, and does not use them up.
  if (ArrayBuffer.isView(body) || isBlob(body)) return asGiven(request, init);
  // A Blob, since the `fetch` of Node 20 and 22 cannot send bytes on after a 307 or 308.
  if (!isNodeStream(body)) return buffered(() => request.blob(), withBody);
  // A form of the `form-data` package can only be piped.
  if (!(Symbol.asyncIterator in body)) return undefined;
  if (!wasMadeFromStream(request)) return asGiven(request, init);
  // Not by node-fetch's own readers, which apply its limit for responses.
  return buffered(() => new Response(body).arrayBuffer(), withBody);
}

/** node-fetch 3 shows every body as a stream, but to clone a Request it pipes only one that was given as such. */
function wasMadeFromStream(request: Request): boolean {
  const { body } = request;
  request.clone();
  if (request.body === body) return false;
  (body as unknown as { unpipe(): void }).unpipe();
  return true;
}

function buffered(read: () => Promise<BodyInit>, withBody: (body: BodyInit) => FetchArguments): Replay {
  let body: Promise<BodyInit> | undefined;
  return { kind: 'buffered', load: () => (body ??= read()).then(withBody) };
}
