import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const COMPAT = fileURLToPath(new URL('..', import.meta.url));
export const ROOT = join(COMPAT, '..');

export const tool = (name) => join(COMPAT, 'node_modules/.bin', name);

/** Inside an npm script, plain `node` is the Node 24 of this folder, and not the one that runs npm. */
export const NODE_20 = process.env.NODE_20 ?? process.env.npm_node_execpath;
