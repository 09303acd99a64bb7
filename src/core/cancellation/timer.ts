/** Where a running timer's id is kept, so that it can be cleared. */
export interface TimerHolder {
  /** In a browser it is a number, with no `unref`. */
  timer?: (number & { unref?(): void }) | undefined;
}

// setTimeout fires at once for anything past 2^31 − 1, so a longer wait is made of several timers.
const LONGEST = 2e9;

/**
 * Calls back after `ms`, however long that is. Each wait has a native timer of its own, from the global of the moment:
 * a shared queue would break users' fake timers and async context.
 */
export function startTimer(holder: TimerHolder, ms: number, callback: () => void, unref?: boolean): void {
  const rest = (): void => {
    startTimer(holder, ms - LONGEST, callback, unref);
  };
  holder.timer = setTimeout(ms > LONGEST ? rest : callback, Math.min(ms, LONGEST)) as unknown as number;
  if (unref) holder.timer.unref?.();
}
