import { classOf, matches, type Fields } from '../fields.js';
import type { Meaning } from '../meaning.js';

// Those of node-redis, whose errors are all named "Error".
const REPLY_CLASSES: readonly unknown[] = ['ErrorReply', 'SimpleError', 'BlobError'];

// The first word of a reply with which the server turns a command away unread.
const REFUSAL = /^(LOADING|TRYAGAIN|CLUSTERDOWN|MASTERDOWN|READONLY) /;

// Neither client gives its errors a code, and a minifier renames their classes. So whole phrases count too.
const PHRASES = [
  // The server's.
  /^(LOADING \w+ is loading|TRYAGAIN Multiple keys|MASTERDOWN Link with|READONLY You can't write)/,
  /^(CLUSTERDOWN (The cluster is down|Hash slot not served)|ERR max number of clients reached)/,
  // Those of ioredis.
  /^(Connection is closed\.|Command timed out|Command aborted due to connection close)$/,
  /^(Reached the max retries per request limit|Stream isn't writeable and enableOfflineQueue)/,
  /^Too many Cluster redirections\. Last error: \w+: (TRYAGAIN|CLUSTERDOWN) /,
  // Those of node-redis.
  /^(Socket closed unexpectedly|The client is offline)$/,
  /^Command timed out after \d+ms waiting for a reply/,
];

function isRefusal(error: Fields): boolean {
  return (error.name === 'ReplyError' || REPLY_CLASSES.includes(classOf(error))) && matches(REFUSAL, error.message);
}

/** Redis, through ioredis or node-redis. */
export function redis(error: Fields): Meaning | undefined {
  const transient =
    isRefusal(error) ||
    classOf(error) === 'ConnectionTimeoutError' ||
    PHRASES.some((phrase) => matches(phrase, error.message));
  return transient ? 'transient' : undefined;
}
