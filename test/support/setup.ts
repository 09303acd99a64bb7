import { use } from 'chai';
import chaiAsPromised from 'chai-as-promised';
import fc from 'fast-check';
import sinon from 'sinon';

use(chaiAsPromised);
fc.configureGlobal({ seed: Number(process.env.SEED ?? 2026), numRuns: Number(process.env.RUNS ?? 150) });

// Mocha turns an unhandled rejection into a failure, so every test also checks that it leaves none.
afterEach(() => sinon.restore());
