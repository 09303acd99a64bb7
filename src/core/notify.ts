const reported = new WeakSet();

/** Tells a watcher of something. Its faults change nothing, and only its first is reported: an outage is loud enough. */
export function notify<Args extends unknown[]>(kind: string, watcher: (...args: Args) => unknown, ...args: Args): void {
  const reportOnce = (fault: unknown): void => {
    if (reported.has(watcher)) return;
    reported.add(watcher);
    console.error(`undaunted: ${kind} failed`, fault);
  };
  try {
    const answer = watcher(...args);
    if (answer) Promise.resolve(answer).catch(reportOnce);
  } catch (fault) {
    reportOnce(fault);
  }
}

/** Hands an error to a user's `onError`, or to the console where there is none. */
export function report(onError: ((error: unknown) => unknown) | undefined, error: unknown): void {
  if (onError) notify('onError', onError, error);
  else console.error('undaunted:', error);
}
