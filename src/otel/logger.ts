import { metrics, trace, type Attributes, type Counter, type Histogram, type Meter } from '@opentelemetry/api';
import type { Logger, RetryStatus } from '../core/status.js';
import { checkOptions, hasMethod, type Rule } from '../core/validate.js';

interface Instruments {
  readonly executions: Counter;
  readonly attempts: Counter;
  readonly retries: Counter;
  readonly duration: Histogram;
  readonly waits: Histogram;
}

const METER: Rule = [(value) => hasMethod(value, 'createHistogram'), 'an OpenTelemetry Meter'];

// The SDK's default boundaries are for milliseconds, and would put nearly every wait in one bucket.
const SECONDS = {
  unit: 's',
  advice: { explicitBucketBoundaries: [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300] },
};

function instrumentsOf(meter: Meter): Instruments {
  const counter = (name: string, unit: string, description: string): Counter =>
    meter.createCounter(name, { unit, description });
  const histogram = (name: string, description: string): Histogram =>
    meter.createHistogram(name, { ...SECONDS, description });
  return {
    executions: counter('undaunted.executions', '{execution}', 'Executions that have ended.'),
    attempts: counter('undaunted.attempts', '{attempt}', 'Attempts made by executions that have ended.'),
    retries: counter('undaunted.retries', '{retry}', 'Retries, counted as their waits begin.'),
    duration: histogram('undaunted.execution.duration', 'Duration of executions, waits included.'),
    waits: histogram('undaunted.wait.duration', 'Duration of the waits chosen between attempts.'),
  };
}

/** The class of an error, never its message: that may hold secrets. */
function errorTypeOf(status: RetryStatus): Attributes {
  if (!('error' in status)) return {};
  const error = Object(status.error) as Partial<Error>;
  // Most subclasses set no name of their own.
  const name = error.name === 'Error' ? error.constructor.name : error.name;
  return { 'error.type': typeof name === 'string' && name ? name : '_OTHER' };
}

/**
 * A logger that records metrics, and an event on the active span for each retry. `meter` defaults to one from the
 * global provider, even where that is registered later.
 */
export function otelLogger(options: { meter?: Meter | undefined } = {}): Logger {
  const { meter } = checkOptions(options, { meter: METER }, 'otelLogger options');
  let cached: { source: unknown; instruments: Instruments } | undefined;

  return (status) => {
    // Unlike a tracer, a meter that was taken before the SDK started stays a no-op for good.
    const source = meter ?? metrics.getMeterProvider();
    if (cached?.source !== source)
      cached = { source, instruments: instrumentsOf(meter ?? metrics.getMeter('undaunted')) };
    const { executions, attempts, retries, duration, waits } = cached.instruments;
    const policy = { 'undaunted.policy.name': status.policy };

    if (status.state === 'retrying') {
      const wait = status.nextAttemptIn / 1_000;
      retries.add(1, policy);
      waits.record(wait, policy);
      trace.getActiveSpan()?.addEvent('undaunted.retry', {
        ...policy,
        ...errorTypeOf(status),
        ...(status.label !== undefined && { 'undaunted.label': status.label }),
        'undaunted.attempt': status.attempt,
        'undaunted.wait.duration': wait,
      });
      return;
    }
    const ending = {
      ...policy,
      'undaunted.outcome': status.state,
      ...(status.state === 'failed' && { 'undaunted.reason': status.reason }),
    };
    executions.add(1, ending);
    // Counted here, since a last status does not say whether it follows an attempt or cuts a wait short.
    attempts.add(status.attempt, ending);
    duration.record(status.elapsed / 1_000, ending);
  };
}
