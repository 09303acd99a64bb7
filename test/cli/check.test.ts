import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../support/process.js';
import { linesOf, useCommand } from './support.js';

const SOUND = { version: 2, policies: { p: { attemptTimeout: '1s' } } };
const LAX = { version: 2, policies: { p: {} } };

describe('undaunted check', () => {
  const { save, saveJson, undaunted } = useCommand();

  it('passes a sound file, in JSON or YAML, also under --strict', async () => {
    save('p.yaml', 'version: 2\npipelines:\n  p: { timeout: 1s }\n');
    expect(await undaunted(['check', '--strict', saveJson(SOUND), 'p.yaml'])).to.deep.equal({
      status: 0,
      stdout: 'p.json: ok\np.yaml: ok\n',
      stderr: '',
    });
  });

  it('lists every fault with its path, past the 1,000 of an error message', async () => {
    const policies = Object.fromEntries(Array.from({ length: 1_001 }, (_, index) => [`p${index}`, { unref: 2 }]));
    const { status, stdout, stderr } = await undaunted(['check', saveJson({ version: 1, policies })]);
    expect([status, stdout]).to.deep.equal([1, '']);
    expect(linesOf(stderr).slice(1_000)).to.deep.equal([
      'p.json: error: policies.p1000.unref: must be a boolean; got 2',
      'p.json: 1001 errors',
    ]);
  });

  it('goes on past a file that is missing, a directory or broken', async () => {
    save('broken.json', '{\n"version": 1,\n"policies"');
    const { status, stdout, stderr } = await undaunted(['check', 'none.json', '.', 'broken.json', saveJson(SOUND)]);
    expect([status, stdout]).to.deep.equal([1, 'p.json: ok\n']);
    expect(stderr)
      .to.include('none.json: error: document: there is no such file')
      .and.include('.: error: document: is a directory')
      .and.include('broken.json: error: document: line 3');
  });

  it('does not demand policies of an empty file', async () => {
    save('p.yaml', '');
    expect((await undaunted(['check', 'p.yaml'])).stderr).to.match(/is empty.*or, in version 2, "pipelines"/);
  });

  it('warns on standard error, and fails on that only under --strict', async () => {
    const { status, stdout, stderr } = await undaunted(['check', saveJson(LAX)]);
    expect([status, stdout]).to.deep.equal([0, 'p.json: ok, with 1 warning\n']);
    expect(stderr).to.match(/^p.json: warning: policies.p: Nothing bounds an attempt.*\n$/);
    expect(await undaunted(['check', 'p.json', '--strict'])).to.include({ status: 1, stdout: '' });
  });

  for (const key of ['attemptTimeout', 'deadline']) {
    it(`warns once of a ${key} of 0 in version 1, and fails it in version 2`, async () => {
      const check = (version) => undaunted(['check', saveJson({ version, policies: { p: { [key]: 0 } } })]);
      const finding = `policies.p.${key}: 0 leaves no time, so calls would fail at once; for no limit, write "unlimited"`;
      expect(await check(1)).to.include({ status: 0, stderr: `p.json: warning: ${finding}\n` });
      expect(await check(2)).to.include({ status: 1, stderr: `p.json: error: ${finding}\np.json: 1 error\n` });
    });
  }

  describe('of a limit without its unit', () => {
    const documentOf = (limit, openFor) => ({
      version: 2,
      policies: { base: { maxAttempts: 1, attemptTimeout: limit, deadline: limit } },
      pipelines: { p: { retry: { extends: 'base' }, circuit_breaker: { open_for: openFor }, timeout: limit } },
    });

    for (const call of ['check p.json', 'explain p.json p']) {
      it(`warns in ${call}, and fails under --strict`, async () => {
        saveJson(documentOf(2, '30'));
        const { status, stderr } = await undaunted(call.split(' '));
        expect(status).to.equal(0);
        expect(linesOf(stderr)).to.deep.equal([
          'p.json: warning: policies.base.attemptTimeout: 2 means 2 ms; for seconds write 2s, or else 2ms',
          'p.json: warning: policies.base.deadline: 2 means 2 ms; for seconds write 2s, or else 2ms',
          'p.json: warning: pipelines.p.circuit_breaker.open_for: 30 means 30 ms; for seconds write 30s, or else 30ms',
          'p.json: warning: pipelines.p.timeout: 2 means 2 ms; for seconds write 2s, or else 2ms',
        ]);
        expect(await undaunted([...call.split(' '), '--strict'])).to.include({ status: 1 });
      });
    }

    for (const [limit, openFor, count] of [
      [99, 499, 4],
      [100, 500, 0],
      ['2ms', '30ms', 0],
      ['2s', 0, 0],
    ] as const) {
      it(`gives ${count} warnings for limits of ${limit} and an openFor of ${openFor}`, async () => {
        const { stdout } = await undaunted(['check', '--json', saveJson(documentOf(limit, openFor))]);
        expect(JSON.parse(stdout)[0]).to.include({ ok: true }).and.have.property('warnings').with.length(count);
      });
    }
  });

  it('judges a policy within each pipeline that names it', async () => {
    const pipelines = { bounded: { retry: 'p', timeout: '1s' }, lax: { retry: 'p' }, bare: {} };
    const [{ warnings }] = JSON.parse((await undaunted(['check', '--json', saveJson({ ...LAX, pipelines })])).stdout);
    expect(warnings.map(({ path }) => path)).to.deep.equal(['pipelines.lax', 'pipelines.bare']);
  });

  it('gives programs a report on each file, with the same status', async () => {
    const { status, stdout, stderr } = await undaunted(['check', '--json', saveJson(SOUND), 'none.json']);
    expect([status, stderr]).to.deep.equal([1, '']);
    expect(JSON.parse(stdout)).to.deep.equal([
      { file: 'p.json', ok: true, faults: [], warnings: [] },
      { file: 'none.json', ok: false, faults: [{ path: 'document', message: 'there is no such file' }], warnings: [] },
    ]);
  });

  describe('with --plugins', () => {
    const document = { version: 2, policies: { p: { deadline: '9s', retryOnError: 'locked' } } };
    const predicates = '{ locked: () => true }';

    it('is pointed to by an unknown name', async () =>
      expect((await undaunted(['check', saveJson(document)])).stderr).to.include('registers with --plugins'));

    for (const [name, source] of Object.entries({
      'default #1.mjs': `export default { predicates: ${predicates} };`,
      'named.mjs': `export const predicates = ${predicates}, unrelated = 1;`,
      'common.cjs': `module.exports = { predicates: ${predicates} };`,
      'typed.mts': `export default { predicates: ${predicates} as object };`,
      'compiled.cjs': `exports.__esModule = true; exports.default = { predicates: ${predicates} };`,
    })) {
      it(`takes the options of ${name}`, async () => {
        save(name, source);
        expect(await undaunted(['check', saveJson(document), '--plugins', name])).to.include({ status: 0, stderr: '' });
      });
    }

    for (const [source, reason] of [
      ['throw new Error("no database")', 'no database'],
      ['export const unrelated = 1;', 'exports no options'],
      ['export default { predicate: {} };', 'Unknown key "predicate"'],
      ['export default { predicates: { locked: 1 } };', 'predicates.locked must be a function'],
    ] as const) {
      it(`takes it for a wrong call where the module says: ${source}`, async () => {
        save('plugins.mjs', source);
        const { status, stderr } = await undaunted(['check', saveJson(document), '--plugins=./plugins.mjs']);
        expect(status).to.equal(2);
        expect(stderr).to.include('--plugins ./plugins.mjs').and.include(reason);
      });
    }

    it('says how to load TypeScript where Node does not know the extension', async () => {
      // These tests run under tsx, so .ts itself would load.
      save('plugins.unknown', `export default { predicates: ${predicates} };`);
      const { status, stderr } = await undaunted(['check', saveJson(document), '--plugins', 'plugins.unknown']);
      expect(status).to.equal(2);
      expect(stderr).to.include('Unknown file extension').and.include("NODE_OPTIONS='--import tsx' npx undaunted");
    });

    it('fails a strategy that returns a bad delay, wherever it is named', async () => {
      save(
        'plugins.mjs',
        `export const backoffs = { mine: ({ base }) => ({ delay: ({ attempt }) => base * attempt }) };
         export const jitters = { negative: { apply: () => -1 } };`,
      );
      const backoff = { type: 'mine', bsae: '50ms' };
      const pipelines = {
        a: { retry: 'p' },
        b: { retry: { jitter: 'negative' }, circuitBreaker: { openFor: backoff } },
      };
      saveJson({ version: 2, policies: { p: { backoff } }, pipelines });
      for (const command of ['check', 'explain']) {
        const { status, stderr } = await undaunted([command, 'p.json', '--plugins', 'plugins.mjs']);
        expect(status).to.equal(1);
        expect(stderr.replaceAll(/must be .*; got/g, 'is').match(/(?<=: error: ).*/g)).to.deep.equal([
          "policies.p: backoff delay is NaN. Check the plug-in's parameters",
          "pipelines.b.retry: jitter delay is -1. Check the plug-in's parameters",
          "pipelines.b.circuitBreaker.openFor: backoff delay is NaN. Check the plug-in's parameters",
        ]);
      }
    });

    for (const delay of ['({ error }) => error.seconds * 1000', '(state) => state.result?.wait']) {
      it(`only warns of a backoff that may be sound with a real failure: ${delay}`, async () => {
        save('plugins.mjs', `export const backoffs = { mine: { delay: ${delay} } };`);
        saveJson({ version: 2, policies: { p: { backoff: 'mine' } } });
        const { status, stdout } = await undaunted(['check', 'p.json', '--plugins', 'plugins.mjs']);
        expect([status, stdout]).to.deep.equal([0, 'p.json: ok, with 1 warning\n']);
      });
    }

    it('warns of a strategy that throws, since the file still loads', async () => {
      save('plugins.mjs', 'export const backoffs = { picky: { delay: ({ error }) => error.response.wait } };');
      saveJson({ version: 2, policies: { p: { backoff: 'picky' } } });
      for (const command of ['check', 'explain']) {
        const { status, stdout, stderr } = await undaunted([command, 'p.json', '--plugins', 'plugins.mjs']);
        expect(status).to.equal(0);
        expect(stdout + stderr).to.include('It cannot be explained, since a strategy threw TypeError');
      }
    });
  });
});

describe('the undaunted command', () => {
  const { save, saveJson, undaunted } = useCommand();

  it('prints its help and its version', async () => {
    const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
    expect(await undaunted(['--version'])).to.deep.equal({ status: 0, stdout: `${version}\n`, stderr: '' });
    const { status, stdout } = await undaunted(['check', '-h']);
    expect(status).to.equal(0);
    expect(stdout).to.include('\n  undaunted explain <file> [name]');
  });

  for (const [call, reason] of [
    ['', 'No command'],
    ['chek p.json', 'Unknown command "chek"'],
    ['check', 'needs the path'],
    ['check p.json --strikt', "'--strikt'"],
    ['check p.json --plugins', '--plugins'],
    ['check p.json --plugins none.js', 'Cannot use --plugins none.js'],
    ['check p.json --plugins a.js --plugins b.js', 'takes one module'],
    ['explain p.json a b', 'at most one name'],
    ['explain p.json q', 'no policy or pipeline "q"; the file has p'],
  ] as const) {
    it(`exits with 2 on "undaunted ${call}"`, async () => {
      saveJson(SOUND);
      const { status, stdout, stderr } = await undaunted(call ? call.split(' ') : []);
      expect([status, stdout]).to.deep.equal([2, '']);
      expect(stderr).to.include(reason).and.include('undaunted --help');
    });
  }

  it('colours only a terminal, and none under NO_COLOR', async () => {
    const hasColor = async (host) => (await undaunted(['explain', saveJson(LAX)], host)).stdout.includes('\x1b[');
    const envs = [{}, { NO_COLOR: '' }, { NO_COLOR: '1' }, { TERM: 'dumb' }];
    const answers: boolean[] = [];
    for (const env of envs) answers.push(await hasColor({ isTTY: true, env }));
    expect([...answers, await hasColor({})]).to.deep.equal([true, true, false, false, false]);
  });

  it('lets no text from a file steer the terminal or begin a line', async () => {
    const name = 'é\x1b[2J\x9b2J\x7f\u202e\u2028\r\nforged';
    saveJson({ version: 2, policies: { [name]: {} }, pipelines: { [name]: {} } });
    saveJson({ version: 2, policies: { [name]: { [name]: 1, backoff: name } } }, 'faulty.json');
    save('broken.json', name);
    save('broken.yaml', `version: *${name}`);
    const calls = ['p.json', 'faulty.json', 'broken.json', 'broken.yaml'].flatMap((file) =>
      ['check', 'explain'].flatMap((command) => [
        [command, file],
        [command, file, '--json'],
      ]),
    );
    for (const args of [...calls, ['explain', 'p.json', 'other']]) {
      const { stdout, stderr } = await undaunted(args);
      expect(stdout + stderr, args.join(' ')).to.match(/^[\n -~é░]+$/);
      expect(stdout + stderr).not.to.match(/^forged/m);
    }
    expect(JSON.parse((await undaunted(['explain', 'p.json', '--json'])).stdout).policies).to.have.keys(name);
  });
});
