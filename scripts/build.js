// Builds dist/esm and dist/cjs, each with its own declarations.
import { execFileSync } from 'node:child_process';
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const compile = (...flags) =>
  execFileSync(process.execPath, [compiler, '--noEmit', 'false', ...flags], { stdio: 'inherit' });

rmSync('dist', { recursive: true, force: true });
compile('--outDir', 'dist/esm');
compile('--outDir', 'dist/cjs', '--module', 'commonjs', '--moduleResolution', 'bundler', '--noCheck');
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');

// The command runs from the ESM build alone. npm sets its mode on install, but a rebuild under `npm link` would lose it.
rmSync('dist/cjs/cli', { recursive: true });
chmodSync('dist/esm/cli/bin.js', 0o755);
