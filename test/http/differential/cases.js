// The product of inputs, bodies and redirects, for one implementation of fetch. Plain JavaScript, since the compatibility
// suite runs it on other versions of Node too.
import { Readable } from 'node:stream';
import StreamingForm from 'form-data';
import nodeFetch3, * as nodeFetch3Classes from 'node-fetch';
import nodeFetch2 from 'node-fetch-2';
import * as undici from 'undici';

export const IMPLEMENTATIONS = {
  "Node's fetch": { fetch, Request, Headers, FormData, Blob },
  "undici's fetch": { ...undici, Blob },
  'node-fetch 2': { ...nodeFetch2, fetch: nodeFetch2, FormData, Blob },
  'node-fetch 3': { ...nodeFetch3Classes, fetch: nodeFetch3 },
};

const TEXT = 'päyload';
const bytes = () => Uint8Array.from([0, 255, 13, 10, 128, 65]);

function filled(Form, File) {
  const form = new Form();
  form.append('note "1"', `${TEXT}\r\n`);
  form.append('file', new File([bytes()], { type: 'image/png' }), 'a.png');
  return form;
}

function streamingForm() {
  const form = new StreamingForm();
  form.append('note', TEXT);
  form.append('file', Buffer.from(bytes()), 'a.png');
  return form;
}

/** Each makes a body from the classes of an implementation. */
export const BODIES = {
  'no body': () => undefined,
  'an empty string': () => '',
  'a string': () => TEXT,
  'a Buffer': () => Buffer.from(TEXT),
  'a view of bytes': () => bytes().subarray(1),
  'an ArrayBuffer': () => bytes().buffer,
  URLSearchParams: () => new URLSearchParams({ a: TEXT }),
  'a Blob': (own) => new own.Blob([bytes()], { type: 'image/png' }),
  'its own FormData': (own) => filled(own.FormData, own.Blob),
  'the global FormData': () => filled(FormData, Blob),
  "undici's FormData": () => filled(undici.FormData, Blob),
  "node-fetch's FormData": () => filled(nodeFetch3Classes.FormData, nodeFetch3Classes.Blob),
  'a form of the form-data package': streamingForm,
  'a Node stream': () => Readable.from([TEXT, TEXT]),
  'a web stream': () => new Blob([TEXT]).stream(),
};

/** Each makes the arguments of fetch. */
export const INPUTS = {
  'a string': (url, init) => [url, init],
  'a URL, with Headers': (url, init, own) => [new URL(url), { ...init, headers: new own.Headers(init.headers) }],
  // With no second argument, node-fetch 3 crashes on a redirect.
  'a Request': (url, init, own) => [new own.Request(url, init), {}],
  'a Request, with other headers': (url, init, own) => [new own.Request(url, init), { headers: [['x-other', '2']] }],
  'a Request, with the body apart': (url, { body, duplex, ...init }, own) => [
    new own.Request(url, init),
    { body, duplex },
  ],
};

/** Each method with each redirect, where 200 stands for none. */
export const ROUTES = ['PUT', 'POST'].flatMap((method) => [200, 302, 303, 307, 308].map((status) => [method, status]));
