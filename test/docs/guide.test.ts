import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { format } from 'node:util';
import { expect } from 'chai';
import { transformSync } from 'esbuild';
import sinon from 'sinon';
import { seeded } from '../../examples/simulation/random.js';
import { blocksUnder } from '../support/docs.js';
import { root } from '../support/process.js';
import { outcomeOf, useFakeTime } from '../support/time.js';
import { compile } from './support.js';

const PAGE = 'docs/guide.md';
const text = readFileSync(join(root, PAGE), 'utf8');
const steps = [...text.matchAll(/^## (\d+\. .+)$/gm)].map(([, heading]) => heading!);

/** Runs a program until no timer is left, and gives what it wrote to the console and how long it lived. */
async function run(source: string) {
  const program = compile(source);
  let output = '';
  const write = (...args: unknown[]) => void (output += `${format(...args)}\n`);
  const stubs = [sinon.stub(console, 'log').callsFake(write), sinon.stub(console, 'warn').callsFake(write)];
  sinon.stub(Math, 'random').callsFake(seeded(1));
  const outcome = await outcomeOf(program()).finally(() => stubs.forEach((stub) => stub.restore()));
  if ('error' in outcome) throw outcome.error;
  return { output, lived: performance.now() };
}

describe('the guide', () => {
  useFakeTime();

  it('has one program in each step, and none outside them', () => {
    expect(text.match(/^```ts$/gm)).to.have.length(steps.length);
  });

  for (const step of steps) {
    it(`prints what it shows under "${step}"`, async () => {
      const [source] = await blocksUnder(PAGE, step);
      // The reader saves it as try.mjs, so it must be JavaScript too.
      transformSync(source!, { loader: 'js', format: 'esm' });
      const { output, lived } = await run(source!);
      expect([output]).to.deep.equal(await blocksUnder(PAGE, step, 'text'));
      expect(lived).to.be.below(10_000);
    });
  }

  it('is right that a call without the signal lingers', async () => {
    const [source] = await blocksUnder(PAGE, '4. Do not wait for ever');
    const { output, lived } = await run(source!.replace(', { signal })', ')'));
    expect(output).to.include('Tea costs 4.5');
    expect(lived).to.equal(3_600_000);
  });
});
