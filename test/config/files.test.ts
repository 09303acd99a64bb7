import { expect } from 'chai';
import { mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import sinon from 'sinon';
import { loadPolicyFile, PolicyConfigError, PolicyRegistry, watchPolicyFile, type Watcher } from 'undaunted/config';
import { runModule } from '../support/process.js';
import { eventually } from '../support/server.js';

const version = (delay) => JSON.stringify({ version: 1, policies: { p: { backoff: { type: 'exact', delay } } } });

describe('policy files', () => {
  let folder: string, path: string, registry: PolicyRegistry, watcher: Watcher | undefined;
  const current = () => registry.get('p').preview(1)[0];

  beforeEach(() => {
    folder = mkdtempSync(join(tmpdir(), 'undaunted-'));
    path = join(folder, 'policies.json');
    registry = new PolicyRegistry();
  });
  afterEach(() => {
    watcher?.close();
    rmSync(folder, { recursive: true });
  });

  it('load by path or URL, and a refusal names the file', async () => {
    writeFileSync(path, `\ufeff${version(1)}`, 'utf16le');
    await loadPolicyFile(registry, pathToFileURL(path));
    expect(current()).to.equal(1);
    truncateSync(path, 50e6);
    await expect(loadPolicyFile(registry, path)).to.be.rejectedWith(
      PolicyConfigError,
      `${path} was refused:\n  document: is larger than 1 MiB`,
    );
  });

  it('reject where the first load fails, or the arguments are wrong', async () => {
    await expect(watchPolicyFile(registry, path)).to.be.rejectedWith('ENOENT');
    await expect(loadPolicyFile(path as never, registry as never)).to.be.rejectedWith(
      'registry must be a PolicyRegistry',
    );
    await expect(loadPolicyFile(registry, 0 as never)).to.be.rejectedWith('path must be');
    await expect(watchPolicyFile(registry, path, { interval: 0 })).to.be.rejectedWith('interval must be');
  });

  it('are followed past a bad version, a half-written one, a gap and a rename', async () => {
    const onError = sinon.spy();
    writeFileSync(path, version(1));
    watcher = await watchPolicyFile(registry, path, { onError, interval: 5 });
    for (const [index, spoil] of [
      () => writeFileSync(path, version(-1)),
      () => writeFileSync(path, version(9).slice(0, 30)),
      () => rmSync(path),
    ].entries()) {
      spoil();
      await eventually(() => onError.callCount > index);
      await sleep(40);
      expect([onError.callCount, current()]).to.deep.equal([index + 1, index + 1]);
      writeFileSync(`${path}.new`, version(index + 2));
      renameSync(`${path}.new`, path);
      await eventually(() => current() === index + 2);
    }
  });

  it("are followed through a ConfigMap's swap of symbolic links", async () => {
    const publish = (delay) => {
      mkdirSync(join(folder, `..${delay}`));
      writeFileSync(join(folder, `..${delay}`, 'policies.json'), version(delay));
      symlinkSync(`..${delay}`, join(folder, '..data_tmp'));
      renameSync(join(folder, '..data_tmp'), join(folder, '..data'));
      rmSync(join(folder, `..${delay - 1}`), { recursive: true, force: true });
    };
    publish(1);
    symlinkSync('..data/policies.json', path);
    watcher = await watchPolicyFile(registry, path, { interval: 5, onError: () => undefined });
    for (const delay of [2, 3]) {
      publish(delay);
      await eventually(() => current() === delay);
    }
  });

  it('report to the console by default, and are left alone once closed', async () => {
    const report = sinon.stub(console, 'error').callsFake(() => watcher?.close());
    writeFileSync(path, version(1));
    watcher = await watchPolicyFile(registry, path, { interval: 5 });
    writeFileSync(path, '{');
    await eventually(() => report.called);
    writeFileSync(path, version(2));
    await sleep(50);
    expect([current(), report.firstCall.args[1].name]).to.deep.equal([1, 'PolicyConfigError']);
  });

  it('do not keep the process alive, in either build', async () => {
    writeFileSync(path, version(1));
    const output = await runModule(`
      import { createRequire } from 'node:module';
      for (const lib of [await import('undaunted/config'), createRequire(process.cwd() + '/')('undaunted/config')]) {
        const registry = new lib.PolicyRegistry();
        await lib.watchPolicyFile(registry, ${JSON.stringify(path)});
        console.log(registry.get('p').preview(1)[0]);
      }`);
    expect(output).to.equal('1\n1');
  });
});
