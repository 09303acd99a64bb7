import { isRequest, type FetchInput } from './kinds.js';

/** Scheme, host and port. A relative URL has those of the page; without a page it has none, nor has a malformed one. */
export function originOf(input: FetchInput): string {
  const url = isRequest(input) ? input.url : String(input);
  return isAtLatestOrigin(url) ? latestOrigin : (latestOrigin = parseOrigin(url));
}

// To parse a URL is a third of the cost of a call that succeeds, and most calls go where the one before them went.
let latestOrigin = '';

function isAtLatestOrigin(url: string): boolean {
  return url[latestOrigin.length] === '/' && latestOrigin.includes('//') && url.startsWith(latestOrigin);
}

function parseOrigin(url: string): string {
  try {
    return new URL(url, (globalThis as { location?: Location }).location?.href).origin;
  } catch {
    // That is for fetch to judge.
    return '';
  }
}
