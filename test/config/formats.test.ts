import { expect } from 'chai';
import { build } from 'esbuild';
import { execFileSync } from 'node:child_process';
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import sinon from 'sinon';
import { loadPolicyFile, PolicyConfigError, PolicyRegistry, watchPolicyFile, type Watcher } from 'undaunted/config';
import { boom, throws } from '../support/operations.js';
import { root } from '../support/process.js';
import { eventually } from '../support/server.js';
import { useFolder } from './support.js';

const yamlOf = (maxDelay) => `version: 1\npolicies:\n  p:\n    maxDelay: ${maxDelay}\n`;
const jsonOf = (maxDelay) => JSON.stringify({ version: 1, policies: { p: { maxDelay } } });

describe('policy files of every kind', () => {
  const { pathOf, save } = useFolder();
  let registry: PolicyRegistry, watcher: Watcher | undefined;
  const firstDelay = (name = 'p') => registry.get(name).preview(1)[0];
  const loadYaml = (text) => loadPolicyFile(registry, save('policies.yaml', text));
  beforeEach(() => (registry = new PolicyRegistry()));
  afterEach(() => watcher?.close());

  describe('YAML', () => {
    it('loads with comments, anchors and merges, and a key that only holds anchors', async () => {
      await loadYaml(`---
# Ours
version: 1
defaults: &defaults
  backoff: &quick { type: fixed, delay: 50ms }
  wrapErrors: yes
x-slow: &slow { backoff: { type: fixed, delay: 00:01:30 } }
policies:
  merged: { <<: [*slow, *defaults] }
  own:
    description:
    backoff: { <<: *quick, delay: 7 } # wins
    <<: *defaults
  007: *defaults
---
`);
      expect(['merged', 'own', '007'].map((name) => firstDelay(name))).to.deep.equal([90_000, 7, 50]);
    });

    for (const [name, content] of Object.entries({
      'policies.YML': yamlOf(7),
      'crlf.yaml': `\ufeff${yamlOf(7)}`.replaceAll('\n', '\r\n'),
      'cr.yaml': yamlOf(7).replaceAll('\n', '\r'),
      'no-break-spaces.yaml': yamlOf(7).replaceAll(' ', '\u00a0'),
      'infinity.json': jsonOf(7).replace('7', '7, "maxAttempts": Infinity'),
      'utf-16.yaml': Buffer.from(`\ufeff${yamlOf(7)}`, 'utf16le'),
      'json.yaml': `// JSON\n${jsonOf(7)}`,
    })) {
      it(`loads ${name} by its URL`, async () => {
        await loadPolicyFile(registry, pathToFileURL(save(name, content)));
        expect(firstDelay()).to.equal(7);
      });
    }

    it('reads a clock time as such in a file that declares YAML 1.1', async () => {
      await loadYaml(`%YAML 1.1\n---\nversion: 1\npolicies: { p: { backoff: { type: exact, delay: 0:01:30 } } }`);
      expect(firstDelay()).to.equal(90_000);
    });

    it('allows an anchor a thousand uses', async () => {
      const uses = Array.from({ length: 1_000 }, (_, index) => `  p${index}: { <<: *p }\n`).join('');
      await loadYaml(`version: 1\npolicies:\n  p: &p { maxDelay: 7 }\n${uses}`);
      expect(firstDelay('p999')).to.equal(7);
    });

    const levels = (count, line) => Array.from({ length: count }, (_, level) => line(level + 1, level)).join('\n');
    const keys = levels(2_000, (key) => `  k${key}: 1`);
    for (const [fault, text] of [
      ['line 5: "maxDelay" is given twice', `${yamlOf(1)}    "maxDelay": 2`],
      ['line 3: "1" is given twice', 'policies:\n  1: {}\n  "1": {}'],
      ['line 4: "maxDelay" has no value', yamlOf('')],
      ['line 4: Unresolved tag: !env', yamlOf('!env DELAY')],
      ['line 4: *nowhere needs an anchor', yamlOf('*nowhere')],
      ['line 1: *self needs an anchor', 'policies: &self { p: *self }'],
      ['line 2: Tabs are not allowed', 'policies:\n\tp: {}'],
      ['line 5: a second document', `${yamlOf(1)}---\n${yamlOf(2)}`],
      ['line 1: a key must be text', '[a]: 1'],
      ['line 1: << takes a mapping', 'policies: { <<: 5 }'],
      ['polices: unknown key', 'version: 1\npolices: { a: &a {}, b: *a }'],
      ["line 1: Implicit keys need to be on a single line; found '```yaml'", `\`\`\`yaml\n${yamlOf(1)}\`\`\``],
      ['document: is empty', '# nothing'],
      ['must be an object with', 'mere text'],
      ['line 1: the document is nested deeper than 32', `a: ${'['.repeat(500_000)}`],
      ['nested deeper than 32', `policies:\n  0: &a0 []\n${levels(40, (n, last) => `  ${n}: &a${n} [*a${last}]`)}`],
      [
        'larger than 1 MiB',
        `policies:\n  0: &a0 x\n${levels(25, (n, m) => `  ${n}: &a${n} [*a${m}, *a${m}, *a${m}]`)}`,
      ],
      ['larger than 1 MiB', `x-a: &a\n${keys}\n${levels(200, (n) => `x-${n}: { <<: *a }`)}`],
      ['larger than 1 MiB', `${yamlOf(1)}#`.padEnd(2 ** 20 + 1)],
    ]) {
      it(`is refused with: ${fault}`, async () => {
        const error = await loadYaml(text).catch((error) => error);
        expect(error).to.be.instanceOf(PolicyConfigError);
        expect(error.message).to.include('policies.yaml was refused').and.include(fault);
      });
    }

    it('is followed past a bad version', async () => {
      const onError = sinon.spy();
      watcher = await watchPolicyFile(registry, save('policies.yaml', yamlOf(1)), { interval: 5, onError });
      renameSync(save('new', yamlOf('[')), pathOf('policies.yaml'));
      await eventually(() => onError.called);
      renameSync(save('new', yamlOf(2)), pathOf('policies.yaml'));
      await eventually(() => firstDelay() === 2);
      expect(onError.callCount).to.equal(1);
    });

    it('is not loaded while half written, where the half is a document too', async () => {
      const path = save('policies.yaml', yamlOf(1));
      watcher = await watchPolicyFile(registry, path, { interval: 5 });
      const load = sinon.spy(registry, 'load');
      // The watcher sets its next timer once it has read the file, so each read meets one more piece.
      const pieces = [yamlOf(2), yamlOf(25).trim(), `${yamlOf(25)}    maxAttempts: 2\n`];
      const later = setTimeout;
      sinon.stub(globalThis, 'setTimeout').callsFake(((callback, ms) => {
        if (ms === 5 && pieces.length) writeFileSync(path, pieces.shift()!);
        return later(callback, ms);
      }) as never);
      await eventually(() => firstDelay() === 25);
      expect(load.args).to.deep.equal([[{ version: 1, policies: { p: { maxDelay: 25, maxAttempts: 2 } } }]]);
    });

    it('stays out of a bundle, which says what to install and still reads JSON', async () => {
      const outfile = pathOf('bundle.mjs');
      const stdin = { contents: "export * from 'undaunted/config'", resolveDir: root };
      await build({ stdin, outfile, bundle: true, minify: true, format: 'esm', absWorkingDir: root });
      const bundled = await import(pathToFileURL(outfile).href);
      registry = new bundled.PolicyRegistry();
      await expect(bundled.loadPolicyFile(registry, save('a.yaml', yamlOf(1)))).to.be.rejectedWith('npm install yaml');
      await bundled.loadPolicyFile(registry, save('b.yaml', jsonOf(7)));
      expect(firstDelay()).to.equal(7);
    });
  });

  describe('another format', () => {
    const parse = (text) => ({ version: 1, policies: { p: Object.fromEntries([text.split('=')]) } });

    it('loads and reloads through parse, which gets the decoded text', async () => {
      const path = save('policies.yaml', Buffer.from('\ufeffmax_delay=7', 'utf16le'));
      watcher = await watchPolicyFile(registry, path, { parse, interval: 5 });
      expect(firstDelay()).to.equal(7);
      renameSync(save('new', 'max_delay=8'), path);
      await eventually(() => firstDelay() === 8);
    });

    it('may be JSON text that parse has filled in', async () => {
      await loadPolicyFile(registry, save('p.json', jsonOf('$X')), { parse: (text) => text.replace('$X', '7') });
      expect(firstDelay()).to.equal(7);
    });

    it('lets the error of parse out as it is, and refuses one that is async or no function', async () => {
      const path = save('policies.ini', '');
      await expect(loadPolicyFile(registry, path, { parse: throws(boom) })).to.be.rejectedWith(boom);
      await expect(loadPolicyFile(registry, path, { parse: () => Promise.reject(boom) })).to.be.rejectedWith('promise');
      await expect(loadPolicyFile(registry, path, { parse: 'ini' as never })).to.be.rejectedWith('parse must be');
    });
  });

  it('refuses a directory, with its path', async () => {
    const path = pathOf('policies.json');
    mkdirSync(path);
    for (const read of [loadPolicyFile, watchPolicyFile])
      await expect(read(registry, path)).to.be.rejectedWith(`${path} was refused:\n  document: is a directory`);
  });

  // Windows keeps its pipes outside the file system.
  if (process.platform !== 'win32') {
    const fifo = (name) => (execFileSync('mkfifo', [pathOf(name)]), pathOf(name));

    it('loads a FIFO once, and refuses to watch it, with its path', async () => {
      const path = fifo('pipe');
      await expect(watchPolicyFile(registry, path)).to.be.rejectedWith(`${path} was refused:\n  document: is not a`);
      await Promise.all([loadPolicyFile(registry, path), writeFile(path, jsonOf(7))]);
      expect(firstDelay()).to.equal(7);
    });

    it("reports a FIFO that takes the file's place once, and goes on watching", async () => {
      const onError = sinon.spy();
      const path = save('policies.json', jsonOf(1));
      watcher = await watchPolicyFile(registry, path, { interval: 5, onError });
      renameSync(fifo('pipe'), path);
      await eventually(() => onError.called);
      await sleep(30);
      renameSync(save('new', jsonOf(2)), path);
      await eventually(() => firstDelay() === 2);
      expect(onError.callCount).to.equal(1);
    });
  }
});
