import { waitAskedBy } from '../classify/response.js';
import { Scope, type Cancellation } from '../core/cancellation/scope.js';
import { NonRetryableError, RetryError } from '../core/errors.js';
import type { Permission } from '../core/repeat.js';
import type { RetryState } from '../core/strategies.js';
import { HeldResponse } from './held-response.js';
import type { FetchArguments } from './kinds.js';
import { isFetchMemoized, unmemoized } from './next-js.js';
import { RepeatRules } from './repeat-rules.js';
import type { Replay } from './replay.js';
import type { PreparedRequest } from './request.js';
import type { FetchSettings } from './settings.js';
import { HttpStatusError } from './status-error.js';

/** Answers a policy that calls again though it may not. Its `cause` is what the last real attempt gave. */
class Refusal extends NonRetryableError {}

function refuse(cause: unknown): never {
  throw new Refusal('The request may not be sent again', { cause });
}

/** One call of a retryingFetch: sends the attempts that its policy asks for, and releases the responses left over. */
export class Exchange {
  readonly #request: PreparedRequest;
  readonly #send: typeof fetch;
  readonly #rules: RepeatRules;
  #held: HeldResponse[] = [];
  /** Whether the policy reports what it turns down. Where it does not, any further attempt says so. */
  #policyReports = false;
  /** Whether a hedge asked for the latest attempt. It may yet choose an earlier response that asks for a wait. */
  #isHedging = false;
  #latestAttempt: Promise<Response> | undefined;
  #hasEnded = false;

  constructor(request: PreparedRequest, settings: FetchSettings) {
    this.#request = request;
    this.#send = settings.send;
    this.#rules = new RepeatRules(request, settings);
  }

  /** Answers a policy that is about to wait for another attempt, or to hedge. */
  mayRepeat(turnedDown?: RetryState): Permission {
    this.#policyReports = true;
    this.#isHedging = !turnedDown;
    const unwantedResult = this.#find(turnedDown?.result);
    if (unwantedResult) unwantedResult.isUnwanted = true;

    // A request that may be repeated only once it is known to be refused cannot race with itself.
    const reason = this.#isHedging && this.#request.safety !== 'safe' ? 'non-retryable' : this.#rules.refusal();
    if (reason) return { kind: 'refused', reason };
    if (turnedDown) for (const held of this.#held) if (held.isUnwanted) held.buffer();
    // An HttpStatusError carries its own wait.
    return { kind: 'allowed', after: unwantedResult && waitAskedBy(unwantedResult.response) };
  }

  attempt(cancellation: Cancellation | undefined): Promise<Response> {
    const { replay, method } = this.#request;
    if (!this.#latestAttempt) return (this.#latestAttempt = this.#fetch(replay, cancellation));
    if (this.#rules.refusal()) return this.#latestAttempt.then(refuse, refuse);
    this.#releaseUnwanted();
    if (!isFetchMemoized()) return (this.#latestAttempt = this.#fetch(replay, cancellation));
    // Any signal will do to get a retry past the memory of the attempt that failed.
    return (this.#latestAttempt = this.#fetch(unmemoized(replay, method), cancellation ?? new Scope()));
  }

  /** What the caller gets when the policy rejects: the response that it gave up on, or an error. */
  recover(error: unknown): Response {
    let inner = error;
    while (inner instanceof RetryError) inner = inner.result ?? inner.cause;
    const wasRefused = inner instanceof Refusal;
    if (wasRefused) inner = (inner as Refusal).cause;
    const held = this.#find(inner instanceof HttpStatusError ? inner.response : inner);
    if (held) return held.response;
    // A request that is not repeated fails as it would under bare fetch.
    throw wasRefused || this.#request.safety !== 'safe' ? (inner ?? error) : error;
  }

  /** Releases every response but the one returned, also any that arrives later. */
  end(returned: Response | undefined, owner: unknown): void {
    this.#hasEnded = true;
    for (const held of this.#held) {
      // A fallback may return a new Response around the same body.
      const isReturned = held.response === returned || held.response.body === returned?.body;
      if (isReturned) held.handOver(this.#request.signal, owner);
      else held.release();
    }
  }

  #find(response: unknown): HeldResponse | undefined {
    return this.#held.find((held) => held.response === response);
  }

  #releaseUnwanted(): void {
    const isKept = ({ isUnwanted, response }: HeldResponse): boolean =>
      isUnwanted ? this.#isHedging && Boolean(waitAskedBy(response)) : this.#policyReports;
    for (const held of this.#held) if (!isKept(held)) held.release();
    this.#held = this.#held.filter(isKept);
  }

  async #fetch(replay: Replay, cancellation: Cancellation | undefined): Promise<Response> {
    this.#rules.attemptStarted();
    const [input, init] = replay.kind === 'ready' ? replay.args : await this.#load(replay.load);

    // A signal costs microseconds and turns off Next.js's memoization, so there is one only where it can abort. The
    // attempt's own will not do: it may reach the fetch only until the headers are in.
    const controller = cancellation && new AbortController();
    const link = controller && new Scope(cancellation, controller.abort.bind(controller));
    // A fetch of the platform refuses to be called as a method.
    const send = this.#send;
    let response: Response;
    try {
      response = await send(input, controller ? { ...init, signal: controller.signal } : { ...init });
    } catch (error) {
      if (!link?.aborted) this.#rules.fetchFailed(error);
      throw error;
    } finally {
      link?.close();
    }

    const held = new HeldResponse(response, controller);
    if (this.#hasEnded || link?.aborted) {
      held.release();
      throw link?.reason;
    }
    this.#held.push(held);
    const failure = this.#rules.answered(response);
    if (!failure) return response;
    held.isUnwanted = true;
    throw failure;
  }

  async #load(load: () => Promise<FetchArguments>): Promise<FetchArguments> {
    try {
      return await load();
    } catch (error) {
      this.#rules.bodyFailed();
      throw error;
    }
  }
}
