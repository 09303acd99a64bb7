// Run from the project's root, by `npm run test:mutation`. Mocha is at 11 here, the latest that Stryker's runner takes.
export default {
  plugins: [import.meta.resolve('@stryker-mutator/mocha-runner')],
  testRunner: 'mocha',
  mutate: ['src/{core,backoff,jitter,stop,policies}/**/*.ts'],
  ignorePatterns: ['bench', 'compat', 'mutation', 'docs', 'dist', '.scratch'],
  testRunnerNodeArgs: [
    '--import=tsx',
    '--expose-gc',
    // Mocha 11 would `require` some test files and import others, and so load two copies of chai.
    '--no-experimental-require-module',
    // A mutant may allocate without end.
    '--max-old-space-size=1024',
  ],
  mochaOptions: {
    'no-config': true,
    file: ['test/support/setup.ts'],
    spec: ['test/{core,backoff,jitter,stop,policies}/*.test.ts'],
    // Without the tests of sheer volume, which take seconds for each mutant.
    grep: '/^(?!.*(5,000|20,000|100,000))/',
  },
  timeoutMS: 8_000,
  concurrency: 2,
  reporters: ['clear-text', 'json', 'html'],
  clearTextReporter: { reportMutants: false, reportTests: false },
  thresholds: { break: 90 },
};
