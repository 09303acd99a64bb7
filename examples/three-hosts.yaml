version: 2
budgets:
  downstream: { ratio: 0.2 }
pipelines:
  downstream:
    retry:
      maxAttempts: 3
      backoff: { type: exponential, base: 10ms }
      jitter: full
      retryOnError: transient
      budget: downstream
    circuitBreaker: { consecutiveFailures: 3, openFor: 1m, classify: { failOnError: transient } }
    bulkhead: { concurrency: 20, queue: 100 }
    timeout: 10s
