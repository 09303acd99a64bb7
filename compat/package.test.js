import { expect } from 'chai';
import { describe, it } from 'mocha';
import { NODE_20, tool } from './support/paths.js';
import { project, SUBPATHS } from './support/project.js';
import { run } from './support/run.js';

describe('the tarball', () => {
  it('satisfies publint', () => run(tool('publint'), ['run', project.tarball, '--strict']));

  it('satisfies @arethetypeswrong/cli', () =>
    run(tool('attw'), [project.tarball, '--no-definitely-typed', '--entrypoints', ...SUBPATHS]));

  for (const subpath of SUBPATHS) {
    const specifier = subpath.replace('.', 'undaunted');

    it(`gives import and require the same names for ${specifier}`, async () => {
      const namesIn = async (type, module) => {
        const script = `console.log(JSON.stringify(Object.keys(${module}).sort()))`;
        return JSON.parse(await run(NODE_20, [`--input-type=${type}`, '-e', script], { cwd: project.folder }));
      };
      const imported = await namesIn('module', `await import('${specifier}')`);
      expect(await namesIn('commonjs', `require('${specifier}')`)).to.deep.equal(imported).and.not.be.empty;
    });
  }
});
