import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { root } from './process.js';

/** The code blocks in one language under a heading of a page such as `docs/guide.md`, up to the next heading. */
export async function blocksUnder(page: string, heading: string, language = 'ts') {
  const text = await readFile(join(root, page), 'utf8');
  const blocks: string[] = [];
  let current: string | undefined;
  for (const [, title, kind, code] of text.matchAll(/^#+ ([^\n]+)$|^```(\w*)\n(.*?)^```$/gms)) {
    if (title) current = title;
    else if (current === heading && kind === language) blocks.push(code!);
  }
  if (!blocks.length) throw new Error(`${page} has no ${language} block under "${heading}"`);
  return blocks;
}

/**
 * Runs a TypeScript block of the docs as a module, and gives its exports. `exports` names further variables to hand
 * out, `globals` are those that it only declares, and its imports resolve from the folder `from`.
 */
export async function importBlock(
  page: string,
  heading: string,
  { index = 0, exports = [] as string[], globals = {}, from = root } = {},
): Promise<any> {
  const code = (await blocksUnder(page, heading))[index];
  if (code === undefined) throw new Error(`${page} has no block ${index + 1} under "${heading}"`);
  await mkdir(join(from, '.scratch'), { recursive: true });
  const folder = await mkdtemp(join(from, '.scratch', 'block-'));
  const key = Symbol.for(folder);
  const given = `const { ${Object.keys(globals).join(', ')} } = globalThis[Symbol.for(${JSON.stringify(folder)})];`;
  globalThis[key] = globals;
  try {
    const path = join(folder, 'block.mts');
    await writeFile(path, `${given}${code}\nexport { ${exports.join(', ')} };\n`);
    return await import(pathToFileURL(path).href);
  } finally {
    Reflect.deleteProperty(globalThis, key);
    await rm(folder, { recursive: true });
  }
}
