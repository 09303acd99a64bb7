import { classOf, matches, type Fields } from '../fields.js';
import type { Meaning } from '../meaning.js';

const REPLY_CLASSES: readonly unknown[] = ['ReplyError', 'ErrorReply', 'SimpleError', 'BlobError'];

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
  /^(Socket closed unexpectedly|The client is offline|Connection timeout)$/,
];

/** Redis, through ioredis or node-redis. */
export function redis(error: Fields): Meaning | undefined {
  const isReply = REPLY_CLASSES.includes(classOf(error)) || error.name === 'ReplyError';
  const transient =
    (isReply && matches(REFUSAL, error.message)) || PHRASES.some((phrase) => matches(phrase, error.message));
  return transient ? 'transient' : undefined;
}
