// Gives bare fetch and retryingFetch the same request, and lists where the server or the caller can tell them apart.
import { buffer } from 'node:stream/consumers';
import { isDeepStrictEqual } from 'node:util';
import { BODIES, INPUTS, ROUTES } from './cases.js';

/** A body that is read into memory gets a length, where bare fetch sends chunks. */
const FRAMING = ['content-length', 'transfer-encoding', 'connection'];

/**
 * The server's side. `/<call>/<status>` redirects with that status to `/<call>/200`, and a call whose name begins with
 * "busy" is answered 503 the first time.
 */
export function recorder() {
  const calls = new Map();
  async function handle(request, response) {
    const [, call, status] = request.url.split('/');
    const body = await buffer(request).catch(() => undefined);
    if (!body) return;
    const seen = calls.get(call) ?? calls.set(call, []).get(call);
    const headers = Object.entries(request.headers).filter(([name]) => ![...FRAMING, ':path'].includes(name));
    seen.push({ method: request.method, status, headers: Object.fromEntries(headers), body: body.toString('latin1') });
    if (call.startsWith('busy') && seen.length === 1) response.writeHead(503).end('busy');
    else response.writeHead(Number(status), { location: `/${call}/200` }).end('done');
  }
  return { handle, seenOf: (call) => calls.get(call) ?? [] };
}

/** What the server's application gets. Each encoding of a form has its own boundary, so a form is parsed. */
function meaningOf({ body, headers, ...rest }) {
  const type = headers['content-type'];
  const boundary = /^--(.+)\r\n/.exec(body)?.[1];
  const named = type?.replace(/; ?boundary=(.*)/, (_, text) =>
    text === boundary || !body ? '; its boundary' : '; another',
  );
  const parts = boundary ? body.split(`--${boundary}`).map((part) => part.trimEnd()) : [body];
  return { ...rest, headers: { ...headers, 'content-type': named }, parts };
}

let calls = 0;

async function observe(send, { own, makeInput, makeBody, method, redirect, server }, name) {
  const call = `${name}-${++calls}`;
  const init = { method, body: makeBody(own), headers: { 'x-mine': '1' }, duplex: 'half' };
  let answer;
  try {
    const response = await send(...makeInput(`${server.origin}/${call}/${redirect}`, init, own));
    const { status, redirected, url } = response;
    answer = { status, redirected, url: url.replace(call, ''), text: await response.text() };
  } catch (error) {
    answer = { error: error.name };
  }
  const raw = server.seenOf(call);
  return { answer, raw, seen: raw.map(meaningOf) };
}

/** Whether bare fetch itself has failed the caller, so that there is nothing to be equal to. */
function isBroken({ answer, raw, seen }) {
  const hasWrongBoundary = ({ headers }) => headers['content-type']?.endsWith('; another');
  const hasLostBody = ({ method, body }) => body === '[object FormData]' || (method !== 'GET' && raw[0].body && !body);
  return 'error' in answer || raw.some(hasLostBody) || seen.some(hasWrongBoundary);
}

async function faultsOf(retrying, scenario, isOneShot) {
  const bare = await observe(scenario.own.fetch, scenario, 'bare');
  const calm = await observe(retrying, scenario, 'calm');
  const differs = (what, actual, expected) => (isDeepStrictEqual(actual, expected) ? [] : [{ what, actual, expected }]);
  const same = differs('with no failure', [calm.answer, calm.seen], [bare.answer, bare.seen]);
  // retryingFetch may do better than a broken fetch, but it may not be broken in another way.
  if (isBroken(bare)) return { compared: false, faults: isBroken(calm) ? same : [] };

  const busy = await observe(retrying, scenario, 'busy');
  const isSentOnce = scenario.method === 'POST' || isOneShot;
  const retried = isSentOnce
    ? differs('after a 503', [busy.answer.status, busy.seen], [503, bare.seen.slice(0, 1)])
    : [
        ...differs('after a 503', [busy.answer, busy.seen], [bare.answer, [bare.seen[0], ...bare.seen]]),
        ...differs('the bytes of the retry', busy.raw[1], busy.raw[0]),
      ];
  return { compared: true, faults: [...same, ...retried] };
}

/**
 * Runs one body through every input, method and redirect. `retrying` is a retryingFetch over `own.fetch`, and `server`
 * a recorder with an `origin`. Gives the faults, and the number of cases in which bare fetch set a standard.
 */
export async function compare(retrying, own, body, server, routes = ROUTES) {
  const result = { compared: 0, faults: [] };
  for (const [input, makeInput] of Object.entries(INPUTS)) {
    // A stream is read into memory only where it comes inside a Request, and can be iterated.
    const isInside = input === 'a Request' || input === 'a Request, with other headers';
    const isOneShot = body.includes('form-data') || (body.includes('stream') && !isInside);
    for (const [method, redirect] of routes) {
      // node-fetch itself hangs there, as it sends a stream on that it has used up.
      if (body.includes('form-data') && redirect !== 200 && redirect !== 303) continue;
      const scenario = { own, makeInput, makeBody: BODIES[body], method, redirect, server };
      const { compared, faults } = await faultsOf(retrying, scenario, isOneShot);
      result.compared += Number(compared);
      result.faults.push(...faults.map((fault) => ({ input, method, redirect, ...fault })));
    }
  }
  return result;
}
