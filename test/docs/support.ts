import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';
import * as undaunted from 'undaunted';
import * as config from 'undaunted/config';
import * as http from 'undaunted/http';
import { blocksUnder } from '../support/docs.js';

const load = createRequire(import.meta.url);
const ts: typeof import('typescript') = load('typescript');
const entries = { undaunted, 'undaunted/config': config, 'undaunted/http': http };

/**
 * Makes a function of a block of the docs. It takes what the block only declares, and gives what the block exports.
 * Unlike an import it starts at once, so fake time can drive a block that awaits at its top level.
 */
export async function compileBlock(page: string, heading: string) {
  return compile((await blocksUnder(page, heading))[0]!);
}

/** The same for any source text. */
export function compile(source: string) {
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
  const { outputText } = ts.transpileModule(source, { compilerOptions });
  const body = `return (async () => { ${outputText}\n return exports; })()`;
  return (declared: object = {}): Promise<any> => {
    const run = compileFunction(body, ['require', 'exports', ...Object.keys(declared)]) as (...args: any[]) => any;
    return run((name: string) => entries[name] ?? load(name), {}, ...Object.values(declared));
  };
}
