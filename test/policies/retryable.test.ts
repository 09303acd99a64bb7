import { expect } from 'chai';
import { transformSync } from 'esbuild';
import { runInThisContext } from 'node:vm';
import { retryable } from 'undaunted';
import { policyWith } from '../support/operations.js';
import { outcomeOf, useFakeTime } from '../support/time.js';

for (const experimentalDecorators of [false, true]) {
  /** Compiles a class as a user's project would, and makes an instance. */
  function instanceOf(members: string, policy: unknown = policyWith(), tag?: unknown) {
    const source = `class Service { calls = 0; ${members} }`;
    const { code } = transformSync(source, {
      loader: 'ts',
      target: 'es2022',
      tsconfigRaw: { compilerOptions: { experimentalDecorators } },
    });
    return runInThisContext(`(retryable, policy, tag) => { ${code}; return new Service(); }`)(retryable, policy, tag);
  }

  describe(`@retryable, with experimentalDecorators ${experimentalDecorators ? 'on' : 'off'}`, () => {
    useFakeTime();

    it('retries a method with its arguments, this and name', async () => {
      const service = instanceOf(
        '@retryable(policy) async add(a, b) { if (++this.calls < 3) throw 1; return a + b + this.calls; }',
      );
      expect(await outcomeOf(service.add(10, 20))).to.deep.equal({ at: 200, value: 33 });
      expect(service.add.name).to.equal('add');
    });

    it("takes a user's own policy", async () => {
      const own = { execute: async (operation) => [await operation()] };
      expect(await instanceOf('@retryable(policy) async load() { return 1; }', own).load()).to.deep.equal([1]);
    });

    it('refuses what is no method, or no policy', () => {
      expect(() => instanceOf('@retryable(policy) load = async () => 1;')).to.throw(
        'What @retryable decorates must be a method',
      );
      expect(() => instanceOf('@retryable(policy) get load() { return 1; }')).to.throw('must be a method');
      expect(() => instanceOf('@retryable async load() {}')).to.throw('retryable: policy must be a policy');
    });

    if (experimentalDecorators) {
      it('keeps the metadata that other decorators put on the method', async () => {
        await import('reflect-metadata');
        const tag = (_target, _key, descriptor) => Reflect.defineMetadata('path', '/orders', descriptor.value);
        const service = instanceOf('@retryable(policy) @tag async load() {}', policyWith(), tag);
        expect(Reflect.getMetadata('path', service.load)).to.equal('/orders');
      });
    }
  });
}
