import { isRequest, type FetchInput } from './kinds.js';

// To parse a URL is a third of the cost of a call that succeeds, and most calls go where the one before them went.
let latest: { readonly origin: string; readonly prefix: string } | undefined;

/** Scheme, host and port. A relative URL has those of the page; without a page it has none, nor has a malformed one. */
export function originOf(input: FetchInput): string {
  const url = isRequest(input) ? input.url : String(input);
  if (latest && url.slice(0, latest.prefix.length) === latest.prefix) return latest.origin;
  const origin = parseOrigin(url);
  if (origin.includes('//')) latest = { origin, prefix: `${origin}/` };
  return origin;
}

function parseOrigin(url: string): string {
  try {
    return new URL(url, (globalThis as { location?: Location }).location?.href).origin;
  } catch {
    // That is for fetch to judge.
    return '';
  }
}
