import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PolicyConfigError, PolicyRegistry, type PolicyRegistryOptions } from 'undaunted/config';

export function registryOf(document: string | object, options?: PolicyRegistryOptions) {
  const registry = new PolicyRegistry(options);
  registry.load(document);
  return registry;
}

/** Each fault as `path: message`; none where the document loads. */
export function faultsOf(document: string | object, registry = new PolicyRegistry()) {
  try {
    registry.load(document);
    return [];
  } catch (error) {
    if (!(error instanceof PolicyConfigError)) throw error;
    return error.faults.map(({ path, message }) => `${path}: ${message}`);
  }
}

/** Gives each test of a suite a folder of its own. */
export function useFolder() {
  let folder: string;
  beforeEach(() => (folder = mkdtempSync(join(tmpdir(), 'undaunted-'))));
  afterEach(() => rmSync(folder, { recursive: true }));
  const pathOf = (name: string) => join(folder, name);
  const save = (name: string, content: string | Uint8Array) => {
    writeFileSync(pathOf(name), content);
    return pathOf(name);
  };
  return { pathOf, save };
}
