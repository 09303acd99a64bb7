import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const COMPAT = fileURLToPath(new URL('..', import.meta.url));
export const ROOT = join(COMPAT, '..');

export const tool = (name) => join(COMPAT, 'node_modules/.bin', name);

/** The two packages of Node both name their program `node`, so neither is taken from `.bin`. */
export const NODE_24 = join(COMPAT, 'node_modules/node/bin/node');
export const NODE_26 = join(COMPAT, 'node_modules/node26/bin/node');

/** Inside an npm script, plain `node` is one of those, and not the one that runs npm. */
export const NODE_20 = process.env.NODE_20 ?? process.env.npm_node_execpath;
