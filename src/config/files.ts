import { check, checkOptions, TEXT, type Rule } from '../core/validate.js';
import { MAX_BYTES, PolicyConfigError } from './faults.js';
import { report } from '../core/notify.js';
import { poll, WATCH_RULES, type Watcher, type WatchOptions } from './poll.js';
import { REGISTRY, type PolicyRegistry } from './registry.js';

type Path = string | URL;

const PATH: Rule = [(value) => TEXT[0](value) || value instanceof URL, 'a path or a file URL'];

// Out of bundlers' sight, so that the rest of this entry point works where there is no file system.
const FILE_SYSTEM = 'node:fs/promises';

async function readBytes(path: Path): Promise<Uint8Array> {
  const { open } = (await import(
    /* webpackIgnore: true */ /* @vite-ignore */ FILE_SYSTEM
  )) as typeof import('node:fs/promises');
  const file = await open(path);
  try {
    // One byte past the limit is enough to refuse a file by, however large it is. A pipe has no size.
    const bytes = new Uint8Array(Math.min((await file.stat()).size || Infinity, MAX_BYTES + 1));
    let length = 0;
    while (length < bytes.length) {
      const { bytesRead } = await file.read(bytes, length, bytes.length - length, null);
      if (!bytesRead) break;
      length += bytesRead;
    }
    return bytes.subarray(0, length);
  } finally {
    await file.close();
  }
}

function loadBytes(registry: PolicyRegistry, path: Path, bytes: Uint8Array): void {
  try {
    registry.load(bytes);
  } catch (error) {
    throw error instanceof PolicyConfigError ? new PolicyConfigError(error.faults, String(path)) : error;
  }
}

async function firstLoad(registry: PolicyRegistry, path: Path): Promise<Uint8Array> {
  check('registry', registry, REGISTRY);
  check('path', path, PATH);
  const bytes = await readBytes(path);
  loadBytes(registry, path, bytes);
  return bytes;
}

/** Loads a JSON file, in UTF-8 or UTF-16, into the registry. */
export async function loadPolicyFile(registry: PolicyRegistry, path: string | URL): Promise<void> {
  await firstLoad(registry, path);
}

/**
 * Loads the file, or rejects; then loads each new version of it. A bad one goes to `onError`, and the last good one
 * stays in force.
 */
export async function watchPolicyFile(
  registry: PolicyRegistry,
  path: string | URL,
  options: WatchOptions = {},
): Promise<Watcher> {
  const given = checkOptions(options, WATCH_RULES, 'watchPolicyFile options');
  let last = await firstLoad(registry, path);
  let unreported: unknown;

  function use(bytes: Uint8Array): void {
    const fault = unreported;
    unreported = undefined;
    if (bytes.length === last.length && bytes.every((byte, index) => byte === last[index])) {
      // Only a fault that lasts is news: a file is also bad while it is half written.
      if (fault) report(given.onError, fault);
      return;
    }
    last = bytes;
    try {
      loadBytes(registry, path, bytes);
    } catch (error) {
      unreported = error;
    }
  }

  // Reading by path survives whatever replaces the file. A file system's events do not, and differ on each.
  return poll(() => readBytes(path), use, given);
}
