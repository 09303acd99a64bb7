import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/** Runs Node in the project's root, where `undaunted` means the source. It rejects if the process does not exit. */
export const node = (...args: string[]) =>
  promisify(execFile)(process.execPath, ['--import=tsx', ...args], {
    cwd: root,
    timeout: 110_000,
    env: { ...process.env, NODE_V8_COVERAGE: '' },
  });

export const runModule = async (source: string) => (await node('--input-type=module', '-e', source)).stdout.trim();
